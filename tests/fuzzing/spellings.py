"""Many ways to write a jump, a kink or a hole in a formula. Each function states what its text means.

The argument `z` is a formula that stays between −4 and 4, and the feature lies where z is 0.
"""


def _pole(rng, z):
    """It has the sign of z and a size above 2, and is undefined at 0."""
    poles = ["9/Z", "999*Z^-3", "9*Z/Z^2", "9/atan(Z)", "9/tanh(Z)", "99/sinh(Z)", "9/sin(Z/2)", "9/tan(Z/4)"]
    return rng.choice(poles).replace("Z", f"({z})")


def _squashed(rng, large):
    """It keeps the sign, and a size above 1, of what has a size above 2. Some choices are bounded."""
    return rng.choice(["{}", "{}", "2*tanh({})", "2*atan({})", "max(-2, {})", "min({}, 2)"]).format(large)


def _clamped(rng, x):
    """x, cut to [−1, 1]."""
    clamps = ["max(-1, min(1, X))", "min(max(X, -1), 1)", "(abs(X + 1) - abs(X - 1))/2", "(1 if X > 0 else -1)"]
    return rng.choice(clamps).replace("X", f"({x})")


def sign(rng, z):
    """−1 below 0 and 1 above. At 0 it is one of those, or undefined."""
    if rng.random() < 0.5:
        return f"({_clamped(rng, _squashed(rng, _pole(rng, z)))})"
    signs = [
        *("1 if Z > 0 else -1", "-1 if Z < 0 else 1", "Piecewise((-1, Z <= 0), (1, True))", "1 if not Z < 0 else -1"),
        *("Z/abs(Z)", "abs(Z)/Z", "Z/sqrt(Z^2)", "2*max(Z, 0)/Z - 1", "2*(atan(Z) + atan(1/Z))/pi"),
        *("1 + (Z - mod(Z, 8))/4", "min(1, max(-1, 4*exp(9/Z) - 2))"),
    ]
    return "(" + rng.choice(signs).replace("Z", f"({z})") + ")"


def ramp(rng, z):
    """max(z, 0), which is defined everywhere."""
    ramps = [
        *("max(Z, 0)", "max(0, Z)", "-min(-Z, 0)", "(Z + abs(Z))/2", "Z if Z > 0 else 0", "0 if Z < 0 else Z"),
        *("sqrt(max(Z, 0))^2", "(Z + sqrt(abs(Z))^2)/2", "(max(Z, 0)^(1/3))^3", "(Z + sqrt(Z^2))/2"),
        *("sqrt(max(Z, 0))*sqrt(abs(Z))", "sqrt(max(Z, 0)^2)"),
    ]
    return "(" + rng.choice(ramps[: rng.choice([6, 6, len(ramps)])]).replace("Z", f"({z})") + ")"


def hole(rng, z):
    """0, but undefined where z is 0."""
    holes = ["0/Z", "0*log(abs(Z))", "Z/Z - 1", "0*Z^-2", "min(0, 1/abs(Z))", "0*exp(-1/Z^2)", "0*atan(1/Z)"]
    holes += ["0*tanh(1/Z)", "max(0, -1/sqrt(abs(Z)))", "0*tan(pi/2 + Z/2)", "Piecewise((0, Z != 0))"]
    return "(" + rng.choice(holes).replace("Z", f"({z})") + ")"


def tent(rng, x, centre, width):
    """1 at the centre, falling linearly to 0 at that distance from it. x may be any size."""
    return ramp(rng, f"1 - abs({x} - ({centre}))/({width})")
