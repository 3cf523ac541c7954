"""The code behind a plug-in: which modules and values it uses, and that those in memory are those on disk."""
