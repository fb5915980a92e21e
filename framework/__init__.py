"""estiflow's Python interface. The names in `__all__` are kept from release to release; the rest is private."""

from . import limits
from .arrays import Array, first_true, plural, size_text
from .block import Block, Report, Run
from .catalogue.discovery import blocks_in
from .catalogue.hooks import hookimpl
from .catalogue.plugin_files import plugin_folder
from .catalogue.registry import load_plugin
from .claims import Caveat, Claim, Uses, Worth
from .errors import EstiflowError, EstiflowWarning, InputError, RunError
from .export.exporting import export
from .fitting.fitting import fit
from .fitting.result import Fit, FitInterrupted
from .frame import Frame
from .graph.graph import Graph, load
from .kernels.cache_files import cache_folder, read_cached, write_cached
from .kernels.compiling import Step, in_lanes, kernel
from .parameters.declaration import parameter
from .parameters.varying import Varying
from .phases import BOTH, EARLY, LATE, Check, Phases, in_turn
from .ports import (
    Copies,
    Ellipsoid,
    EllipsoidPort,
    EstimatePort,
    Field,
    Gaussian,
    GaussianPort,
    Input,
    LatePacketPort,
    ModelPort,
    Output,
    Packet,
    PacketPort,
    Port,
    Schedule,
    SignalPort,
    by_copy,
    preserved,
)
from .results.result import Interrupted, Result
from .scaffold.new_plugin import new_plugin
from .scopes.traces import Axes, Band, Drawing, Line, Raster, Scope, Trace
from .studies.running import check, run
from .studies.sweeping import SweepInterrupted, sweep
from .studies.table import Table
from .tallies import Derived, Largest, Mean, Smallest, Tally, Total
from .wiring import Wiring

__all__ = [  # noqa: RUF022 - grouped by purpose
    # Running graphs
    "Graph", "load", "check", "run", "Result", "Packet", "Gaussian", "Ellipsoid",
    "EstiflowError", "InputError", "RunError", "Interrupted", "EstiflowWarning",
    "sweep", "Table", "SweepInterrupted", "fit", "Fit", "FitInterrupted", "export",
    # Plugins
    "load_plugin", "new_plugin", "plugin_folder",
    # Writing blocks
    "Block", "parameter", "Array", "Varying", "Input", "Output", "Wiring", "Run", "Frame", "Step", "Report",
    "kernel", "in_lanes", "hookimpl", "blocks_in",
    "Port", "Field", "SignalPort", "PacketPort", "Schedule", "EstimatePort", "GaussianPort", "EllipsoidPort",
    "ModelPort", "LatePacketPort", "Copies", "by_copy",
    "Phases", "EARLY", "LATE", "BOTH", "in_turn", "Check", "plural", "size_text", "first_true",
    "limits", "cache_folder", "read_cached", "write_cached",
    # What a wire's values may be taken for
    "Claim", "Caveat", "Worth", "Uses", "preserved",
    # Reports that add up over batches of runs
    "Tally", "Mean", "Total", "Largest", "Smallest", "Derived",
    # Writing scopes
    "Scope", "Axes", "Trace", "Line", "Band", "Raster", "Drawing",
]  # fmt: skip
