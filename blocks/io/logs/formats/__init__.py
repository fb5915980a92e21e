"""The kinds of file that hold logs. Each is opened as a `Table`."""

SUFFIXES = (".csv", ".tsv", ".tab", ".txt", ".dat", ".log", ".lvm", ".nmea", ".xlsx", ".xlsm", ".mat", ".npz", ".npy")
