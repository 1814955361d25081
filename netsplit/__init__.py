"""The network partition method for reaction networks, combustion and reaction-diffusion.

The public names are those in `__init__.pyi`. Each is loaded on first use.
"""

# A thread that outlives the script could not import these two, which we and xarray need.
import concurrent.futures.process
import concurrent.futures.thread  # noqa: F401
import threading

import lazy_loader

__version__ = "0.2.0"

_load, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
_loading = threading.RLock()


def __getattr__(name: str) -> object:
    # Python's own locks can deadlock if two threads enter one subpackage by different modules.
    with _loading:
        return globals().setdefault(name, _load(name))
