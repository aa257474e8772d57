"""The Laplace approximation in plain NumPy, from nothing but a joint density."""

import numpy as np

from mse.procedures.assessments.laplace.fit import point_at


def normal(error, sd):
    return (error / sd) ** 2 / 2 + np.log(sd * np.sqrt(2 * np.pi))


def check_against(joint, model, theta, states):
    """`joint` takes complex states [row, state]. The model's mode, objective and gradient must be its."""
    point, eye = point_at(model, theta, states), np.eye(len(states))

    def gradient(u):
        return joint(u + 1e-30j * eye).imag * 1e30

    hessian = np.array([gradient(point.states + step) - gradient(point.states - step) for step in 1e-5 * eye]) / 2e-5
    plain = joint(point.states[None] + 0j)[0].real + np.linalg.slogdet(hessian / (2 * np.pi))[1] / 2
    assert np.abs(gradient(point.states)).max() < 1e-5
    assert abs(point.objective - plain) < 1e-6
    differences = [
        point_at(model, theta + step, point.states).objective - point_at(model, theta - step, point.states).objective
        for step in 1e-4 * np.eye(len(theta))
    ]
    np.testing.assert_allclose(point.gradient, np.array(differences) / 2e-4, rtol=1e-5, atol=1e-4)
