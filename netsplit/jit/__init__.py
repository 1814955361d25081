"""Compiling, vectors and barriers. No other folder touches numba's internals.

Read `kernels` first, for how one is written and called.
"""

import numba

try:
    from . import kernels, lanes, team  # noqa: F401  (these import all that we use of the compiler)
except (ImportError, AttributeError) as error:
    raise ImportError(
        f"netsplit needs a part of numba's compiler that numba {numba.__version__} lacks ({error}). "
        "It is tested with 0.61 to 0.68: run `pip install 'numba>=0.61,<0.69'`"
    ) from error
