import os
import platform
import subprocess
import sys

import numpy as np
import pytest

from freebound_runtime.base.errors import Unproved
from freebound_runtime.interval.blas_mode import require_ieee_in_blas

# BLAS starts its threads while the control register has other bits. The main thread then returns to the usual mode.
SCRIPT = """
import ctypes, ctypes.util, os, sys
libm, usual, odd = ctypes.CDLL(ctypes.util.find_library("m")), (ctypes.c_uint32 * 8)(), (ctypes.c_uint32 * 8)()
import numpy as np, freebound as fb
program = fb.compile(fb.LCP(np.eye(300) * 400 + 1, -np.ones(300)))
if os.fork():  # OpenBLAS starts its threads anew after a fork
    sys.exit(os.waitstatus_to_exitcode(os.wait()[1]))
libm.fegetenv(usual), libm.fegetenv(odd)
odd[7] |= int(sys.argv[1])
libm.fesetenv(odd)
np.ones((600, 600)) @ np.ones((600, 600))
libm.fesetenv(usual)
result = program.solve()
print(len(os.listdir("/proc/self/task")), result.status, result.reason)
"""


@pytest.mark.parametrize("order", [1, 2, 3, 50, 10**6])
def test_the_usual_mode_passes(order):
    assert require_ieee_in_blas(order) is None


def test_a_product_that_flushes_in_a_few_rows_is_refused():
    def flushing(left, right):
        product = left @ right
        product[-3:] = np.where(product[-3:] < 1e-300, 0.0, product[-3:])
        return product

    with pytest.raises(Unproved, match="BLAS"):
        require_ieee_in_blas(100, flushing)


@pytest.mark.skipif((sys.platform, platform.machine()) != ("linux", "x86_64"), reason="sets x86's control register")
@pytest.mark.parametrize("bits", [0, 1 << 13, 2 << 13, 3 << 13, 0x8000, 0x40])
def test_real_threads_in_another_mode_are_refused(bits):
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "2", "OMP_NUM_THREADS": "2"}
    out = subprocess.run([sys.executable, "-c", SCRIPT, str(bits)], env=environment, capture_output=True, text=True)
    threads, status, reason = out.stdout.split(maxsplit=2)
    if threads == "1":
        pytest.skip("BLAS has no second thread here")
    assert (status, "BLAS" in reason) == (("unverified", True) if bits else ("verified", False))
