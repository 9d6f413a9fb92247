import theorems
from freebound_runtime.proofs import claims
from sources import modules

TEXT = theorems.PAGE.read_text("utf-8")


def test_the_list_of_theorems_and_their_files_is_true():
    assert theorems.page() == TEXT, "run python tools/theorems.py"


def test_every_kind_of_claim_is_explained():
    kinds = {kind.__name__ for kind in (*claims.Claim.__subclasses__(), *claims.OfSolution.__subclasses__())}
    public = {kind for kind in kinds - {"OfSolution"} if hasattr(claims, kind)}
    assert (
        len(public) > 10
        and [kind for kind in public if f"\n| `{kind}` | " not in TEXT.partition(theorems.START)[0]] == []
    )


def test_the_manual_states_every_theorem():
    assert [key for key, _ in theorems.theorems() if theorems.statement_of(key) is None] == []


def test_no_two_theorems_share_a_key():
    keys = [key for key, _ in theorems.theorems()]
    assert len(keys) == len(set(keys))


def test_no_theorem_rests_on_a_solver_or_a_driver():
    proofs = [module for module in modules().values() if module.is_in("freebound_runtime.proofs")]
    reached = {each.short.partition("/")[0] for module in proofs for each in theorems.rests_on(module)}
    assert reached == {"base", "formulas", "interval", "ranges", "problems", "proofs"}
