import os
import signal
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import flint
import mpmath
import pytest

import freebound as fb
import freebound_runtime
from freebound_runtime.base.precision import flint_precision, flint_released, mpmath_precision


def settings():
    return flint.ctx.prec, flint.ctx.cap, mpmath.mp.prec


def test_settings_nest_and_come_back_after_an_error():
    before = settings()
    with pytest.raises(KeyError), flint_precision(100, 7), mpmath_precision():
        with flint_precision(200):
            assert settings()[:2] == (200, 7)
        assert settings()[:2] == (100, 7)
        mpmath.mp.prec = 11
        raise KeyError
    assert settings() == before


def test_another_thread_has_a_turn_while_the_guard_is_released():
    def turn():
        with flint_precision(77):
            return flint.ctx.prec

    before = settings()
    with ThreadPoolExecutor(1) as pool, flint_precision(100, 7), flint_precision(200):
        with flint_released():
            assert settings() == before
            assert pool.submit(turn).result(60) == 77
        assert settings()[:2] == (200, 7)
    assert settings() == before


def test_threads_that_prove_at_once_get_what_each_gets_alone():
    def continuous():
        result = fb.solve(fb.load("arctan"), continuous=True)
        return result.lo.tolist(), result.hi.tolist()

    def certified():
        return fb.recheck(fb.certify(fb.solve(fb.load("arctan"), n=9))).status

    def elementary():
        return [fb.solve(fb.NCP([f"x - exp({k}/7) - sin({k})"], ["x"])).hi.tolist() for k in range(1, 4)]

    jobs, before, interval = [continuous, certified, elementary] * 2, settings(), sys.getswitchinterval()
    sys.setswitchinterval(1e-4)
    try:
        with ThreadPoolExecutor(len(jobs)) as pool:
            together = list(pool.map(lambda job: job(), jobs))
    finally:
        sys.setswitchinterval(interval)
    assert settings() == before
    assert together == [job() for job in jobs[:3]] * 2


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_a_forked_child_does_not_inherit_another_threads_turn():
    holding, done, before = threading.Event(), threading.Event(), settings()

    def hold():
        with flint_precision(99, 3):
            holding.set()
            done.wait()

    (thread := threading.Thread(target=hold)).start()
    holding.wait()
    if (child := os.fork()) == 0:
        signal.signal(signal.SIGALRM, signal.SIG_DFL)
        signal.alarm(30)
        restored = settings() == before
        with flint_precision(64):
            os._exit(0 if restored else 1)
    done.set()
    thread.join()
    assert os.waitpid(child, 0)[1] == 0


@pytest.mark.parametrize(
    ("words", "owner"),
    [
        (("flint.ctx", "workprec", "workdps", "mpmath.mp"), "precision.py"),
        (("Lock()",), "locks.py"),
        (("splu(",), "superlu.py"),
    ],
)
def test_shared_state_has_one_guard(words, owner):
    sources = [path for package in (fb, freebound_runtime) for path in Path(package.__file__).parent.rglob("*.py")]
    users = {
        path.name for path in sources if any(word in path.read_text().replace("ProcessLock", "") for word in words)
    }
    assert users == {owner}
