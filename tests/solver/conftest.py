import pytest


@pytest.fixture
def mesh_only(monkeypatch):
    """Send every query to the general solver, past the quicker routes."""
    monkeypatch.setattr("ruincore._solvers.exact.fast", lambda process, query: False)
    monkeypatch.setattr("ruincore._solvers.lattice.obstacle", lambda process, query: "switched off")
    monkeypatch.setattr("ruincore._solvers.horizon.atoms.ruin_by", lambda process, levels, times: None)
    monkeypatch.setattr("ruincore._solvers.horizon.surface.early_times", lambda process, query, times: None)
