"""The type of all that a user names a file or a store by."""

import os

Location = str | os.PathLike[str]  # a path, or for a store also a URL
