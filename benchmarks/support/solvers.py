"""Every solver of plain problems in a box, by the name that the tables give it."""

from benchmarks.support import bayesian_peers, model_peers, peers

SOLVERS: dict[str, peers.Solver] = {
    "auto": peers.ours("auto"),
    "hybrid": peers.ours("hybrid"),
    "direct-l": peers.ours("direct-l"),
    "SciPy direct": peers.scipy_direct,
    "BOBYQA": peers.bobyqa,
    "CMA-ES": peers.cma_es,
    "lq-CMA-ES": model_peers.lq_cma,
    "COBYQA": model_peers.plain(model_peers.cobyqa),
    "NOMAD": model_peers.plain(model_peers.nomad),
    "TPE": bayesian_peers.optuna_in_a_box("TPE"),
    "GPSampler": bayesian_peers.optuna_in_a_box("GPSampler"),
    "BoTorch": bayesian_peers.botorch_in_a_box,
}
