"""Version 1 of the HTTP API."""

from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated, Any

from fastapi import APIRouter, Body, Depends, HTTPException, Query, Request
from fastapi.responses import JSONResponse
from fastapi.security import HTTPBearer

from direct_ray.analysis.stored_run import StoredRun
from direct_ray.drivers.sheets import Sheets
from direct_ray.drivers.trials import Trials
from direct_ray.errors import ConfigError, shorten
from direct_ray.formats.remarks import collected_warnings
from direct_ray.objectives.bundle import JOURNAL_NAME
from direct_ray.objectives.outcome import EvaluationError, Outcome, same_outputs
from direct_ray.objectives.outputs.returned import told_outcome
from direct_ray.report.page import live_figures
from direct_ray.service import bodies
from direct_ray.service.catalogue import Listing
from direct_ray.store.store import Entry

# The guard checks the token; this only puts it into the OpenAPI description.
router = APIRouter(prefix="/api/v1/studies", dependencies=[Depends(HTTPBearer(auto_error=False))])


def _find(request: Request, study: str) -> Listing:
    listing: Listing | None = request.app.state.catalogue.find(study)
    if listing is None:
        raise HTTPException(404, f"There is no study {shorten(ascii(study), 80)}.")
    return listing


Found = Annotated[Listing, Depends(_find)]


@router.get("", response_model=list[bodies.Status])
def list_studies(request: Request) -> Any:
    state = request.app.state
    return [state.runs.status(listing) for listing in state.catalogue.listings().values()]


@router.post("", response_model=bodies.Status, status_code=201)
def create_study(request: Request, body: bodies.NewStudy) -> Any:
    state = request.app.state
    return state.runs.status(state.catalogue.create(body.name, body.tables()))


@router.get("/{study}", response_model=bodies.Status)
def read_status(request: Request, listing: Found) -> Any:
    return request.app.state.runs.status(listing)


@router.get("/{study}/evaluations", response_model=bodies.Page)
def read_evaluations(
    listing: Found,
    after: Annotated[int, Query(ge=0, lt=2**62, description="The last page's `next`.")] = 0,
    limit: Annotated[int, Query(ge=1, le=1000)] = 100,
) -> Any:
    if not (listing.folder / JOURNAL_NAME).exists():
        return {"evaluations": [], "next": after}
    with StoredRun.open(listing.folder) as stored:
        rows, following = stored.page(after, limit)
    return {"evaluations": rows, "next": following}


@router.get("/{study}/front", response_model=list[bodies.Evaluation])
def read_front(listing: Found) -> Any:
    """Of several objectives: the feasible evaluations that none beats."""
    if not (listing.folder / JOURNAL_NAME).exists():
        return []
    with StoredRun.open(listing.folder) as stored:
        return stored.front()


@router.get("/{study}/history", response_model=list[bodies.HistoryRow])
def read_history(
    listing: Found,
    points: Annotated[int | None, Query(ge=2, le=10_000, description="Thin it to this.")] = None,
) -> Any:
    if not (listing.folder / JOURNAL_NAME).exists():
        return []
    with StoredRun.open(listing.folder) as stored:
        rows = stored.reader.history(points)
    return [{"nit": nit, "nfev": nfev, "fun": fun} for nit, nfev, fun in rows]


@router.get("/{study}/figures")
def read_figures(listing: Found) -> Any:
    """The report's, for Plotly."""
    with StoredRun.open(listing.folder) as stored:
        return JSONResponse(live_figures(stored))


@router.get("/{study}/pending", response_model=bodies.Pending)
def read_pending(listing: Found) -> Any:
    """The trials that were handed out, and are not answered yet."""
    if not (listing.folder / JOURNAL_NAME).exists():
        return {"outputs": [], "trials": []}
    with StoredRun.open(listing.folder) as stored:
        trials = [{"id": each.id, "x": each.design} for each in stored.reader.pending()]
        return {"outputs": stored.goal.result_columns()[1], "trials": trials}


@router.post("/{study}/start", response_model=bodies.Status, status_code=202)
def start(request: Request, listing: Found) -> Any:
    """Run or resume a study file that has an objective."""
    request.app.state.runs.start(listing)
    return request.app.state.runs.status(listing)


@router.post("/{study}/stop", response_model=bodies.Status, status_code=202)
def stop(request: Request, listing: Found) -> Any:
    """Interrupt a run as Ctrl-C would."""
    request.app.state.runs.stop(listing)
    return request.app.state.runs.status(listing)


@router.post("/{study}/ask", response_model=bodies.Trials)
def ask(request: Request, listing: Found, body: bodies.Ask | None = None) -> Any:
    """Lease trials of a study that has no objective."""
    body = body or bodies.Ask()
    with request.app.state.open_studies.at(listing) as trials:
        named = trials.run.store.space.named
        handed = [
            {"id": entry.id, "x": named(entry.key)} for entry in trials.ask(body.n, body.lease)
        ]
        return {"trials": handed, "done": trials.run.done}


@router.post("/{study}/tell", response_model=bodies.Receipt)
def tell(request: Request, listing: Found, body: bodies.Tell) -> Any:
    """Store all of the results or none. Telling the same again changes nothing."""
    with request.app.state.open_studies.at(listing) as trials:
        results: dict[Entry, Outcome] = {}
        as_run, designs = {}, dict[Entry, object]()
        for answer in body.results:
            if (entry := trials.get(answer.id)) is None:
                raise ConfigError(f"id {answer.id} was never handed out.")
            if answer.x:
                as_run[entry] = trials.settings(entry, answer.x)
            outcome = _outcome(trials, entry, answer)
            if not same_outputs(results.setdefault(entry, outcome).outputs, outcome.outputs):
                raise ConfigError(f"id {answer.id} has two different results.")
            design = as_run[entry] if answer.x else trials.design(entry)
            if designs.setdefault(entry, design) != design:
                raise ConfigError(f"id {answer.id} has two different settings.")
        told = trials.tell(results, correct=body.correct, as_run=as_run)
        return told._asdict() | {"done": trials.run.done}


@router.post("/{study}/sheet", response_model=bodies.SheetReceipt)
def tell_sheet(
    request: Request,
    listing: Found,
    content: Annotated[bytes, Body(media_type="application/octet-stream")],
) -> Any:
    """Store the results of a CSV file or a workbook, as `direct-ray tell` does."""
    with request.app.state.open_studies.at(listing) as trials, TemporaryDirectory() as folder:
        (path := Path(folder, "sheet")).write_bytes(content)
        try:
            with collected_warnings() as warnings:
                told = Sheets(trials.run.study).tell(trials, path, correct=False)
        except ConfigError as error:
            raise ConfigError(str(error).replace(str(path), "The sheet")) from None
        said = [each.replace(str(path), "The sheet") for each in warnings]
        return told._asdict() | {"done": trials.run.done, "warnings": said}


def _outcome(trials: Trials, entry: Entry, answer: bodies.Answer) -> Outcome:
    if answer.outputs is None:
        return Outcome(None, answer.error or "told as failed")
    # A client sends only what it wants stored, so no named output is a by-product.
    wanted = trials.run.study.formulas.wanted.with_all_of(answer.outputs)
    try:
        outcome = told_outcome(answer.outputs, wanted)
    except EvaluationError as error:
        raise ConfigError(f"id {answer.id}: {error}.") from None
    # A wrong name is the client's slip, not a failed experiment.
    assert outcome.outputs is not None
    if flaw := trials.run.store.goal.mistake(outcome.outputs, entry.key, strict=True):
        raise ConfigError(f"id {answer.id}: {flaw}")
    return outcome
