"""The kinds of file that hold logs. Each is opened as a `Table`."""

RIG_SUFFIXES = (".bag", ".mcap", ".db3", ".ulg", ".tdms", ".h5", ".hdf5", ".parquet", ".pq")
SUFFIXES = (
    ".csv",
    ".tsv",
    ".tab",
    ".txt",
    ".dat",
    ".log",
    ".lvm",
    ".nmea",
    ".xlsx",
    ".xlsm",
    ".mat",
    ".npz",
    ".npy",
    *RIG_SUFFIXES,
)
