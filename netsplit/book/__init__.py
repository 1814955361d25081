"""What makes a chapter safe to edit. It changes with the book, and is not in the API.

Read `chapters` first: it has a chapter's settings, its solutions and its closing checks. `names`
keeps those safe from a reader's own names, and `folding` hides an answer. `compiling` keeps compiled
functions up to date with the cells that they use.
"""

from .chapters import Chapter, Setting
from .compiling import njit
from .names import pinned

__all__ = ["Chapter", "Setting", "njit", "pinned"]
