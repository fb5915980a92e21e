"""One small experiment, written in each format by that format's own library.

An inertial sensor gives three accelerations at 100 Hz, and a receiver a position at 10 Hz, 3 ms later.
"""

import struct

import numpy as np

START = 1_700_000_000_123_456_789


def experiment(rows=200):
    """Each sensor's nanoseconds since the start, and its values, which a float32 holds exactly."""
    imu, gps = np.arange(rows), np.arange(rows // 10)
    return (imu * 10**7, imu[:, None] + np.array([0, 0.25, 0.5])), (gps * 10**8 + 3 * 10**6, -1.0 - gps)


def ros_messages(store, rows, ros1):
    """(topic, type, time of recording, message), in the order of recording. The receiver's messages come late."""
    kinds, ((imu_times, accelerations), (gps_times, latitudes)) = store.types, experiment(rows)

    def header(time):
        stamp = kinds["builtin_interfaces/msg/Time"](*divmod(START + int(time), 10**9))
        return kinds["std_msgs/msg/Header"](*[0] * ros1, stamp, "base")

    vector, nine = kinds["geometry_msgs/msg/Vector3"], np.arange(9.0)
    turn, status = kinds["geometry_msgs/msg/Quaternion"](0, 0, 0, 1), kinds["sensor_msgs/msg/NavSatStatus"](0, 1)
    found = [
        (
            "/imu",
            time + 10**6,
            kinds["sensor_msgs/msg/Imu"](header(time), turn, nine, vector(0, 0, 0), nine, vector(*a), nine),
        )
        for time, a in zip(imu_times, accelerations, strict=True)
    ] + [
        ("/gps/fix", time + 45 * 10**6, kinds["sensor_msgs/msg/NavSatFix"](header(time), status, y, 8.0, 0.0, nine, 0))
        for time, y in zip(gps_times, latitudes, strict=True)
    ]
    return [
        (topic, each.__msgtype__, START + int(time), each) for topic, time, each in sorted(found, key=lambda m: m[1])
    ]


def write_ros1(path, rows=200, compression=None):
    from rosbags.rosbag1 import Writer
    from rosbags.typesys import Stores, get_typestore

    store, writer, connections = get_typestore(Stores.ROS1_NOETIC), Writer(path), {}
    writer.chunk_threshold = 8000
    if compression:
        writer.set_compression(Writer.CompressionFormat[compression])
    with writer:
        for topic, kind, time, message in ros_messages(store, rows, ros1=True):
            if topic not in connections:
                connections[topic] = writer.add_connection(topic, kind, typestore=store)
            writer.write(connections[topic], time, store.serialize_ros1(message, kind))
    return path


def write_mcap(path, rows=200, compression="ZSTD", little_endian=True, **options):
    from mcap.writer import CompressionType, Writer
    from rosbags.typesys import Stores, get_typestore

    store, channels = get_typestore(Stores.ROS2_HUMBLE), {}
    with path.open("wb") as file:
        writer = Writer(file, chunk_size=8000, compression=CompressionType[compression], **options)
        writer.start()
        for topic, kind, time, message in ros_messages(store, rows, ros1=False):
            if topic not in channels:
                schema = writer.register_schema(kind, "ros2msg", store.generate_msgdef(kind, ros_version=2)[0].encode())
                channels[topic] = writer.register_channel(topic, "cdr", schema)
            data = bytes(store.serialize_cdr(message, kind, little_endian=little_endian))
            writer.add_message(channels[topic], time, data, time)
        writer.finish()
    return path


def write_db3(path, rows=200):
    from rosbags.rosbag2 import Writer
    from rosbags.typesys import Stores, get_typestore

    store, connections, folder = get_typestore(Stores.ROS2_HUMBLE), {}, path.with_suffix("")
    with Writer(folder, version=8) as writer:
        for topic, kind, time, message in ros_messages(store, rows, ros1=False):
            if topic not in connections:
                connections[topic] = writer.add_connection(topic, kind, typestore=store)
            writer.write(connections[topic], time, store.serialize_cdr(message, kind))
    return next(folder.glob("*.db3"))


def ulog(formats, subscriptions, messages):
    """pyulog writes only what it has read, so the bytes follow PX4's description of the format."""

    def record(kind, body):
        return struct.pack("<HB", len(body), ord(kind)) + body

    return b"".join([
        b"ULog\x01\x12\x35\x01" + bytes(8),
        record("B", bytes(40)),
        *(record("F", each.encode()) for each in formats),
        *(record("A", struct.pack("<BH", copy, at) + name.encode()) for at, (name, copy) in enumerate(subscriptions)),
        *(record("D", struct.pack("<H", at) + body) for at, body in messages),
    ])  # fmt: skip


def write_ulog(path, rows=200):
    (imu_times, accelerations), (gps_times, latitudes) = experiment(rows)
    formats = [
        "fix:double lat;",
        "imu:uint64_t timestamp;float[3] accel;uint8_t[4] _padding0;",
        "gps:uint64_t timestamp;fix position;",
    ]
    found = [(t, 0, struct.pack("<Q3f", 10**6 + t // 1000, *a)) for t, a in zip(imu_times, accelerations, strict=True)]
    found += [(t, 1, struct.pack("<Qd", 10**6 + t // 1000, y)) for t, y in zip(gps_times, latitudes, strict=True)]
    path.write_bytes(ulog(formats, [("imu", 0), ("gps", 1)], [each[1:] for each in sorted(found)]))
    return path


def write_tdms(path, rows=200):
    from nptdms import ChannelObject, TdmsWriter

    (_, accelerations), (_, latitudes) = experiment(rows)
    start = np.datetime64(START // 10**9, "s").astype("M8[us]")
    imu = {"wf_start_time": start, "wf_start_offset": 0.0, "wf_increment": 0.01, "unit_string": "m/s^2"}
    gps = {"wf_start_time": start, "wf_start_offset": 0.003, "wf_increment": 0.1}
    with TdmsWriter(path) as writer:
        for a, y in zip(np.split(accelerations, rows // 20), np.split(latitudes, rows // 20), strict=True):
            axes = [ChannelObject("imu", f"a{axis}", a[:, at].copy(), imu) for at, axis in enumerate("xyz")]
            writer.write_segment([*axes, ChannelObject("gps", "lat", y, gps)])
    return path


def write_hdf5(path, rows=200, **storage):
    import h5py

    (imu_times, accelerations), (gps_times, latitudes) = experiment(rows)
    with h5py.File(path, "w") as file:
        file.create_dataset("imu/time", data=imu_times / 1e9, **storage).attrs["units"] = "s"
        file.create_dataset("imu/accel", data=accelerations, **storage).attrs["units"] = "m/s^2"
        fixes = np.rec.fromarrays([gps_times / 1e9, latitudes], names="time,lat")
        file.create_dataset("gps", data=fixes, **storage)
    return path


def write_parquet(path, rows=200):
    import pyarrow as pa
    from pyarrow.parquet import write_table

    (imu_times, accelerations), (gps_times, latitudes) = experiment(rows)
    order = np.argsort(times := np.r_[imu_times, gps_times])
    columns = [
        pa.array(START + times, pa.timestamp("ns", "UTC")),
        pa.array([*accelerations.tolist(), *[None] * len(latitudes)]),
        pa.array([None] * len(imu_times) + [{"lat": each} for each in latitudes]),
    ]
    fields = [pa.field(name, each.type) for name, each in zip(("time", "accel", "gps"), columns, strict=True)]
    fields[1] = fields[1].with_metadata({"unit": "m/s^2"})
    table = pa.table(columns, schema=pa.schema(fields)).take(order)
    write_table(table, path, row_group_size=max(1, rows // 8), write_page_checksum=True)
    return path


_IN_A_BAG = {"columns": "/imu.linear_acceleration, /gps/fix.latitude"}
FORMATS = {
    "ros1.bag": (write_ros1, {}, _IN_A_BAG),
    "bz2.bag": (write_ros1, {"compression": "BZ2"}, _IN_A_BAG),
    "lz4.bag": (write_ros1, {"compression": "LZ4"}, _IN_A_BAG),
    "zstd.mcap": (write_mcap, {}, _IN_A_BAG),
    "lz4.mcap": (write_mcap, {"compression": "LZ4", "little_endian": False}, _IN_A_BAG),
    "plain.mcap": (write_mcap, {"compression": "NONE"}, _IN_A_BAG),
    "unchunked.mcap": (write_mcap, {"use_chunking": False}, _IN_A_BAG),
    "ros2.db3": (write_db3, {}, _IN_A_BAG),
    "flight.ulg": (write_ulog, {}, {"columns": "imu, gps_1.position.lat"}),
    "rig.tdms": (write_tdms, {}, {"columns": "imu, lat"}),
    "rig.h5": (write_hdf5, {}, {"columns": "accel, gps.lat"}),
    "rig.parquet": (write_parquet, {}, {"columns": "accel, gps.lat", "time": "time"}),
}
"""By file name: its writer, that writer's settings, and the parameters that read the four values."""


def write(folder, name, rows=200):
    writer, settings, parameters = FORMATS[name]
    return writer(folder / name, rows, **settings), dict(parameters)
