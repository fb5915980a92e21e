"""The sweep dialog. The engine's process imports `jobs`, so nothing here imports Qt."""
