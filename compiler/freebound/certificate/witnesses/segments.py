"""The curves of a differential problem's witness, as a certificate spells them."""

from collections.abc import Sequence

from freebound_runtime.problems.ode import witnesses
from freebound_runtime.problems.ode.statement import OBSTACLES


def spelled_curve(segments: witnesses.Segments, breakpoints: Sequence[object]) -> list[dict[str, object]]:
    """`breakpoints` are the certificate's names for the numbered ones."""

    def knot(place: witnesses.KnotPlace) -> object:
        return breakpoints[place.index] if isinstance(place, witnesses.AtBreakpoint) else str(place)

    return [{**_shape(segment), "to": knot(segment.to)} for segment in segments]


def _shape(segment: witnesses.CurveSegment) -> dict[str, object]:
    if isinstance(segment, witnesses.RestingSegment):
        return {"kind": OBSTACLES[segment.side]}
    if isinstance(segment, witnesses.PowerSegment):
        return {
            "kind": "power",
            "obstacle": OBSTACLES[segment.side],
            "height": str(segment.height),
            "exponent": str(segment.exponent),
            "from": "end" if segment.from_end else "start",
        }
    return {
        "kind": "polynomial",
        "values": list(map(_entry, segment.values)),
        "slopes": list(map(_entry, segment.slopes)),
        "bubbles": list(map(str, segment.bubbles)),
    }


def _entry(value: witnesses.KnotValue) -> str | list[str]:
    if isinstance(value, witnesses.OffObstacle):
        return [OBSTACLES[value.side], str(value.height)]
    if isinstance(value, witnesses.OnObstacle):
        return OBSTACLES[value.side]
    return "given" if isinstance(value, witnesses.GivenValue) else str(value)
