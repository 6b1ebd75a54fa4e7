"""What the end-to-end tests share. Tests get a Rig from the `rig` fixture."""
from .waiting import holds, until

__all__ = ["holds", "until"]
