"""The lines that every simulator takes on its standard input."""
import pytest


@pytest.mark.parametrize("protocol, line, complaint", [
    ("pli", "ram 256", r"ram takes ADDRESS \[VALUE\]"), ("modbus", "put 1 holding 0", "put takes ADDRESS TABLE"),
    ("opp", "close 0 1.5", "close takes CARD INPUT"), ("nsspcm", "show 1", "show takes nothing"),
    ("opl", "pull NOBODY", "pull takes UID"), ("rct", "frobnicate", "no control")])
def test_a_wrong_control_is_told_how_it_is_used(rig, protocol, line, complaint):
    sim = rig.sim(protocol)
    with pytest.raises(AssertionError, match=complaint):
        sim.ask(line)
    assert sim.heard() == b""
