"""The search knows what an engineer from Simulink or MATLAB would type."""

import pytest

from estiflow.framework import Block, parameter
from estiflow.framework.catalogue.registry import registry
from estiflow.framework.reference.search import search
from estiflow.framework.titles import title_of

EXPECTED = {
    "bernoulli_loss": "lossy, dropout, dropouts, packet loss, drop, erasure, loss, lossy channel, dropo, bernouli",
    "markov_loss": "Gilbert-Elliott, burst, markov dropout, bursty loss",
    "extended_kalman_filter": "ekf, EKF, extended, jacobian, ekf block",
    "unscented_kalman_filter": "ukf, sigma points, uncented",
    "kalman_filter": "kalman, observer, kf, Luenberger, estimator, kalmann, kal, state estimator",
    "kalman_smoother": "rts, smoothing, rauch",
    "particle_filter": "pf, particles, smc",
    "hinf_filter": "lmi, H-infinity, hinf, H\u221e",
    "imm_filter": "imm, multiple model, interacting",
    "set_membership_filter": "set-membership, guaranteed",
    "zonotopic_kalman_filter": "zonotope, zkf",
    "consensus_filter": "distributed, consensus",
    "covariance_intersection": "sensor fusion, fuse",
    "linear_model": "state space, State-Space, ss, lti, linear, discrete state-space, transfer function",
    "continuous_model": "c2d, continuous, integrator",
    "nonlinear_model": "nonlinear, non linear model",
    "plant": "plant, process, bounded plant",
    "hold": "zoh, zero-order hold, sample and hold",
    "delay": "unit delay, delay, z^-1, 1/z, memory, transport delay",
    "packet_delay": "latency, jitter, out of sequence",
    "quantiser": "quantizer, quantization, adc, quant",
    "event_trigger": "send on delta, event-triggered, deadband",
    "round_robin": "tdma, round-robin, polling",
    "try_once_discard": "tod, CAN bus",
    "random_access": "aloha, csma, random access",
    "denial_of_service": "dos, jamming",
    "bias_injection": "fdi, spoofing, false data injection",
    "join": "mux, concatenate",
    "split": "demux, selector",
    "sum": "add, subtract, sum",
    "gain": "gain, state feedback, product",
    "formula": "fcn, saturation, MATLAB function",
    "expression": "constant, step, sine wave, ramp",
    "gaussian_noise": "white noise, randn, random number, noise",
    "sampler": "rate transition, sampler",
    "downsample": "decimate, down sample",
    "log_file": "from workspace, from file, csv, excel",
    "csv_sink": "to workspace, to file",
    "signal_scope": "scope, plot, display",
    "plane_scope": "xy graph, phase portrait",
    "density_scope": "histogram",
    "rmse": "rms, rmse",
    "nees": "consistency, nees",
    "nis": "nis, residual",
    "chi_square_detector": "chi2, fault detection, chi-squared",
    "communication_rate": "age of information, bandwidth",
    "topology": "adjacency, laplacian",
}


def names(typed, *more):
    return [block.type_name for block in search([*registry().catalogue(), *more], typed)]


@pytest.mark.parametrize("block", EXPECTED)
def test_the_right_block_comes_first(block):
    assert {typed: names(typed)[:1] for typed in EXPECTED[block].split(", ") if names(typed)[:1] != [block]} == {}


def test_every_block_is_first_under_its_own_name_and_title():
    listed = [block for block in registry().catalogue() if not block._alias_of]
    for block in listed:
        assert names(block.type_name)[0] == names(title_of(block))[0] == block.type_name


@pytest.mark.parametrize("typed", ["", "  ", "?!", "qqqqzzzz", "low pass", "(["])
def test_nonsense_finds_nothing(typed):
    assert names(typed) == []


def test_a_plugin_is_found_by_the_fields_words_its_initials_and_its_keywords():
    class SatelliteLoss(Block):
        keywords: str = parameter("mine", help="A name that the search must leave alone")

    class MovingHorizonEstimator(Block):
        """Solves a least-squares problem over a window.

        Keywords: receding horizon, observer
        """

    plugins = SatelliteLoss, MovingHorizonEstimator
    assert "satellite_loss" in names("dropout", *plugins)[:5]
    for typed in ("mhe", "receding", "observer", "least squares window"):
        assert names(typed, *plugins)[0] == "moving_horizon_estimator"
