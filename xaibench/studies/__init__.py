"""The applied studies. Each is a package of the same files, which docs/developing.md describes."""
