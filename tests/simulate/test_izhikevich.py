import numpy as np
import pytest
from scipy.integrate import solve_ivp

from spider_core.simulate.izhikevich import Integration, Izhikevich

REGULAR = [0.02, 0.2, -65, 8]


def exact_spike_times(drive, duration):
    """The same equations by an adaptive solver that stops at each spike. In ms."""
    a, b, c, d = REGULAR

    def peak(_, state):
        return state[0] - 30

    def slope(_, state):
        v, u = state
        return 0.04 * v**2 + 5 * v + 140 - u + drive, a * (b * v - u)

    peak.terminal = True
    times, state = [0.0], (-65, -65 * b)
    while (run := solve_ivp(slope, (times[-1], duration), state, events=peak, rtol=1e-9, atol=1e-9)).status == 1:
        times.append(run.t[-1])
        state = c, run.y[1, -1] + d
    return np.array(times[1:])


@pytest.mark.parametrize("voltage_steps", [1, 2])
def test_small_steps_give_the_spike_times_of_an_ode_solver(voltage_steps, rng):
    neuron = Izhikevich(np.zeros((1, 1)), np.array([REGULAR]), drive=10, noise=0)
    activity = neuron.simulate(0.3, Integration(0.002, voltage_steps=voltage_steps), rng)
    expected = exact_spike_times(10, 300)
    assert len(expected) > 5
    np.testing.assert_allclose(1000 * activity.spike_times[0], expected, atol=0.2)
    assert activity.rates[0] == pytest.approx(len(expected) / 0.3)


@pytest.mark.parametrize(("delay", "weight"), [(0.0, 5), (2.0, -5)])
def test_a_spike_reaches_only_its_target_after_the_delay(delay, weight, rng):
    def voltage(weights):
        network = Izhikevich(np.array(weights), np.array([REGULAR] * 2), drive=10, noise=0)
        return network.simulate(0.05, Integration(0.1, delay), rng).voltage

    alone, coupled = voltage([[0, 0], [0, 0]]), voltage([[0, 0], [weight, 0]])
    np.testing.assert_array_equal(coupled[:, 0], alone[:, 0])
    arrival = np.argmax(alone[:, 0] >= 30) + 1 + round(delay / 0.1)
    change = coupled[:, 1] - alone[:, 1]
    assert not change[:arrival].any() and change[arrival] == pytest.approx(0.1 * weight)
