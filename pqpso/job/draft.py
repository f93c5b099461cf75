"""From the tables of one job and its data, measured or simulated, to grids and a model."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pqpso.arrays import Array
from pqpso.errors import InputError
from pqpso.inverse.problem.definition import InverseProblem, Measurements, Unknown
from pqpso.inverse.solve.context import MOST_VALUES
from pqpso.job import inputs
from pqpso.job.data.sections import DataSection, TableSection
from pqpso.job.data.sensors import SensorTables, find_sensors
from pqpso.job.definition import Job
from pqpso.job.names import mentioned
from pqpso.job.overrides import plain
from pqpso.job.predict import build_predictor
from pqpso.job.problems.case import Case
from pqpso.job.schema import JobFile, SearchSection, UnknownSection, validated
from pqpso.job.simulate import Simulation, clean_readings, truth_record, with_noise
from pqpso.job.unknowns.temperature_ranges import temperatures_reached
from pqpso.job.unknowns.time_grids import TimeGrids
from pqpso.models.curve import Curve
from pqpso.models.external.source_reading import columns_named
from pqpso.models.linked.model import build_model
from pqpso.models.linked.wiring import Wiring
from pqpso.models.model import Columns, Sensor, Setup
from pqpso.models.registry import MODELS, model_class
from pqpso.optimizers.swarm.particles import check_swarm

# The readers of files are imported where they are used, since simulated data need none.
if TYPE_CHECKING:
    from pqpso.job.data.measurements import Loaded


class Draft:
    """A job whose tables are valid, and which still lacks its data."""

    def __init__(
        self, content: Mapping[str, Any], folder: Path, is_experiment: bool = False
    ) -> None:
        self._file = file = validated(JobFile, content, "")
        if file.experiment:
            raise InputError("A built-in problem has no experiments. Write a job of your own.")
        # What keeps the job from being a long record, beyond what `TimeGrids` can see.
        self._barred = "several experiments" if is_experiment else None
        self._folder = folder
        self._loaded: Loaded | None = None
        self._table = dict(file.model)
        if "kind" not in self._table:
            raise InputError(f"model.kind is missing. Choose from: {', '.join(MODELS)}.")
        self._kind_name = str(self._table.pop("kind"))
        self._kind = model_class(self._kind_name)
        self._search = validated(SearchSection, file.search, "search")
        if self._search.samples:
            self._barred = self._barred or "search.samples"
        self._sections = {
            name: validated(UnknownSection, table, f"unknown.{name}")
            for name, table in file.unknown.items()
        }
        data = file.data or {}
        # The texts in a user's own model are its own business.
        named = mentioned([data.get("sensors"), self._kind.coordinates and self._table])
        inputs.check_unknowns(self._kind, self._sections, self._table, named)
        self._unknowns = {
            name: inputs.without_grid(name, section, self._search.lambda_)
            for name, section in self._sections.items()
        }
        for key, spec in self._kind.inputs.items():
            name = self._table.get(key, key)
            if spec.is_thickness and isinstance(name, str) and name in self._unknowns:
                self._unknowns[name] = replace(self._unknowns[name], is_thickness=True)
        own_columns = columns_named(self._table, folder) if self._kind_name == "python" else ()
        self._sensors = SensorTables(self._kind, data, self._sections, own_columns)

    @property
    def has_data(self) -> bool:
        return self._file.data is not None

    def measured(self, simulation: Simulation) -> Job:
        if not self.has_data:
            raise InputError(
                'The table [data] is missing. It needs at least file = "readings.csv".'
            )
        simulation.refuse_for_own_data()
        data = self._sensors.plain_data(self._unknowns)
        self._loaded = loaded = self._picture(data) if "image" in data else self._readings(data)
        job = self._job(self._sensors.with_columns(loaded.measurements))
        calendars = {"": calendar} if (calendar := loaded.calendar) else {}
        return replace(job, calendars=calendars, notes=loaded.notes, warnings=loaded.warnings)

    def simulated(self, case: Case, simulation: Simulation) -> Job:
        truth = self._truth(case)
        if case.exact is not None and self._same_physics(case) and not simulation.same_model:
            values = case.exact()
        else:
            setup = self._setup(case.places, None)
            if simulation.same_model:
                # The grid of a function of temperature follows the readings.
                first = clean_readings(self._kind, setup, truth, same_model=True)
                setup = self._setup(case.places, first)
            values = clean_readings(self._kind, setup, truth, same_model=simulation.same_model)
        clean = Measurements(columns=dict(case.places), values=values)
        job = self._job(with_noise(clean, simulation, self._search.seed))
        places = {name: where() for name, where in case.error_places.items()}
        truths = {
            unknown.name: truth_record(unknown, truth[unknown.name], places.get(unknown.name))
            for unknown in job.problem.unknowns
        }
        return replace(job, truths=truths)

    def _readings(self, data: Mapping[str, Any]) -> "Loaded":
        from pqpso.job.data.measurements import load_measurements

        section, kind = validated(DataSection, data, "data"), self._kind
        named = self._kind_name == "command"
        return load_measurements(
            section, self._folder, kind.coordinates, named, kind.optional_coordinates
        )

    def _picture(self, data: Mapping[str, Any]) -> "Loaded":
        """The grids follow the picture's extent, and its bins then follow the grids."""
        from pqpso.job.data.pictures import Pixels

        if self._kind_name != "python" and "z" not in self._kind.optional_coordinates:
            raise InputError('data.image is for the model kinds "wall" and "python".')
        pixels = Pixels(data, self._folder)
        first = pixels.loaded().measurements
        return pixels.loaded(self._setup(first.columns, first.values).parameters)

    def _truth(self, case: Case) -> dict[str, Any]:
        """The case's own truth, and its known value of any input that was made unknown."""
        table = {key: value for key, value in plain(case.job["model"]).items() if key != "kind"}
        sought = {
            name: validated(UnknownSection, section, f"unknown.{name}")
            for name, section in plain(case.job["unknown"]).items()
        }
        truth = {**inputs.known_inputs(self._kind, table, sought, self._read), **case.truth}
        for name in self._sections.keys() - truth.keys():
            raise InputError(f"This case has no true {name} to simulate data from. Give --data.")
        return truth

    def _same_physics(self, case: Case) -> bool:
        """Whether only resolutions differ from the case, so that its exact readings still hold."""
        original = plain(case.job["model"])
        return all(
            spec is not None and spec.setting and not spec.choices
            for name, value in self._table.items()
            if value != original.get(name)
            for spec in [self._kind.input_spec(name)]
        )

    def _job(self, measurements: Measurements) -> Job:
        sensors = find_sensors(self._sensors.settings, measurements)
        setup = self._setup(measurements.columns, measurements.values, sensors)
        setup = self._with_time_grids(self._spanning_the_fit(setup, measurements), measurements)
        problem = InverseProblem(
            model=build_model(self._kind, setup),
            unknowns=tuple(p for p in setup.parameters if isinstance(p, Unknown)),
            measurements=measurements,
            loss=self._search.loss,
        )
        predictor = build_predictor(self._file.predict, self._kind, problem.model)
        problem = replace(problem, predictor=predictor)
        return Job(
            name="job",
            kind=self._kind_name,
            problem=problem,
            search=_with_default_method(self._search, problem),
            title=self._file.title,
            sensors=self._sensors.settings,
            references=inputs.references(self._sections, self._read),
            grid_keys={
                name: section.model_fields_set & {"points", "range"}
                for name, section in self._sections.items()
            },
        )

    def _setup(
        self, places: Columns, readings: Array | None, sensors: tuple[Sensor, ...] = ()
    ) -> Setup:
        unknowns = tuple(self._unknowns.values())
        setup = Setup(
            known=inputs.known_inputs(self._kind, self._table, self._sections, self._read),
            parameters=unknowns,
            data=places,
            readings=readings,
            folder=self._folder.absolute(),
            sensors=sensors,
        )
        plain_setup = Wiring(self._kind, setup).typical_setup()
        gridded = tuple(self._gridded(name, plain_setup) for name in self._unknowns)
        values = sum(unknown.size for unknown in gridded)
        check_swarm(self._search.particles or 0, values, "search.particles")
        return replace(setup, parameters=gridded)

    def _spanning_the_fit(self, setup: Setup, measurements: Measurements) -> Setup:
        """The setup, with each function of temperature over what a rough fit reaches."""
        free = [n for n, s in self._sections.items() if s.over == "temperature" and not s.range]
        plain_setup = Wiring(self._kind, setup).typical_setup()
        if not free or not self._kind.guesses_temperatures(plain_setup):
            return setup
        spans = temperatures_reached(self._kind, setup, measurements)
        unknowns = {unknown.name: unknown for unknown in setup.parameters}
        for name in spans.keys() & free:
            unknowns[name] = self._gridded(name, plain_setup, range=[spans[name]])
        return replace(setup, parameters=tuple(unknowns.values()))

    def _with_time_grids(self, setup: Setup, measurements: Measurements) -> Setup:
        plain_setup = Wiring(self._kind, setup).typical_setup()

        def with_points(name: str, count: int) -> Unknown:
            return self._gridded(name, plain_setup, points=[count])

        grids = TimeGrids(self._kind, plain_setup, self._sections, self._search, self._barred)
        unknowns = {p.name: p for p in setup.parameters if isinstance(p, Unknown)}
        settled = grids.settled(unknowns, measurements, with_points if self.has_data else None)
        return replace(setup, parameters=settled)

    def _gridded(self, name: str, plain_setup: Setup, **keys: Any) -> Unknown:
        """An unknown on its nodes, as if its table had these keys too."""
        section = self._sections[name].model_copy(update=keys)
        return inputs.with_grid(self._unknowns[name], section, self._kind, plain_setup, self._read)

    def _read(self, table: TableSection, over: str | None) -> Curve:
        from pqpso.job.data.measurements import load_curve

        loaded = self._loaded
        return load_curve(table, self._folder, over, loaded.origin if loaded else None, log=loaded)


def _with_default_method(search: SearchSection, problem: InverseProblem) -> SearchSection:
    """Only an ensemble takes a function's prior, or more numbers than a Jacobian can."""
    with_priors = [unknown for unknown in problem.unknowns if unknown.prior is not None]
    needs_ensemble = len(with_priors) > MOST_VALUES or any(each.over for each in with_priors)
    if needs_ensemble and "method" not in search.model_fields_set:
        return search.model_copy(update={"method": "ensemble"})
    return search
