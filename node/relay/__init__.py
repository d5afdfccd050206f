"""The relay itself: one block of memory, and one compiled step that takes a frame through it."""
