"""The figures of docs/walls.md."""
