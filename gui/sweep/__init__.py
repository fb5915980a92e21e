"""The sweep dialog. The engine's process imports `errands`, so nothing here imports Qt."""
