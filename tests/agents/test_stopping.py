import signal

import pytest

from uavmec_agents.training.stopping import Stopped, catching_signals, exit_status


def test_a_patient_request_waits_out_every_signal_but_a_second_ctrl_c():
    with catching_signals() as request:
        request.patient = True
        for number in (signal.SIGTERM, signal.SIGTERM, signal.SIGINT):
            signal.raise_signal(number)
            assert request.number == number
        with pytest.raises(Stopped):
            signal.raise_signal(signal.SIGINT)


def test_the_exit_status_names_the_signal_even_if_a_library_replaces_the_interrupt():
    def library():
        try:
            signal.raise_signal(signal.SIGTERM)
        except KeyboardInterrupt:
            raise KeyboardInterrupt from None

    with pytest.raises(KeyboardInterrupt) as caught, catching_signals():
        library()
    assert exit_status(caught.value) == 143
