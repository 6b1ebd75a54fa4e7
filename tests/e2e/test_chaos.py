from chaos.run import Run


def test_two_minutes_of_every_fault_at_once_do_no_harm(rig):
    run = Run(rig, seconds=120, seed=1)
    assert not run.failures, str(run)
