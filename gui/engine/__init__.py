"""The engine, in processes of its own, so that a slow or crashing block never takes the editor with it."""
