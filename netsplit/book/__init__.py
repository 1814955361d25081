"""What makes a chapter safe to edit. It changes with the book, and is not in the API.

Read `chapters` first: it has a chapter's settings and its closing checks. `compiling` keeps
compiled functions up to date with the cells that they use.
"""

from .chapters import Chapter, Setting
from .compiling import njit

__all__ = ["Chapter", "Setting", "njit"]
