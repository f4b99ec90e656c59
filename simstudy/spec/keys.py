"""The keys of study and scenario files. The same models check a file and give its JSON Schema."""

import re
from collections.abc import Callable, Collection
from typing import Annotated, Any, ClassVar, Self

from pydantic import BaseModel, ConfigDict, Field, PlainValidator, ValidationError, WithJsonSchema

from simstudy import fields
from simstudy.spec import limits
from simstudy.spec.node import Node
from simstudy.store.records import Precision

R_DEFAULT = "Mersenne-Twister"


def _reads(reader: Callable[[Node], Any]) -> PlainValidator:
    return PlainValidator(lambda node: reader(node))


def _shape(**schema: Any) -> WithJsonSchema:
    return WithJsonSchema(schema)


def _ref(name: str) -> dict[str, str]:
    """A reference that `json_schema` completes: pydantic refuses one to an unseen model."""
    return {"see": name}


def read_replicates(node: Node) -> int | Precision:
    if not isinstance(node.value, dict):
        return node.count("replicates", 1, limits.REPLICATES)
    entries = node.entries(["mcse", "max"], ["mcse", "max"])
    return Precision(
        mcse=entries["mcse"].proportion("mcse"),
        max=entries["max"].count("max", 1, limits.REPLICATES),
    )


def read_seed(node: Node) -> int:
    return node.count("seed", 0, 2**63 - 1)


def _r_rng(node: Node) -> str:
    if node.text().casefold() != R_DEFAULT.casefold():
        node.fail(f"r_rng can only be {R_DEFAULT}. Without the key, classes get L'Ecuyer-CMRG.")
    return R_DEFAULT


def _levels(node: Node) -> tuple[float, ...]:
    levels: dict[float, None] = {}
    for item in node.items():
        if (level := item.proportion("a level")) in levels:
            item.fail(f"the level {level:g} is given twice. Keep one.")
        levels[level] = None
    return tuple(sorted(levels))


def _sizes(node: Node) -> list[Node]:
    if isinstance(node.value, str) and re.fullmatch(r"\d+( *, *\d+)+", node.value):
        node.fail(
            f"'{node.value}' needs brackets: [{node.value}] for several sizes, or [[{node.value}]] "
            "for one size per class. Write thousands without a comma."
        )
    return node.items()


_NUMBER = {"type": ["number", "string"]}
_SIZE = {"type": ["number", "string", "object"]}  # a mapping is a range, for stress
_TEXT = {"type": ["string", "number"]}
_PRECISION = {
    "type": "object",
    "properties": {"mcse": _NUMBER, "max": _NUMBER},
    "required": ["mcse", "max"],
}
_FUNCTION = "file.py:name, file.R:name or module:name"
_ESTIMAND = [_ref("EstimandName"), _ref("EstimandKeys")]
_KEEP = _reads(lambda node: node)


def _many(*kinds: Any) -> WithJsonSchema:
    return _shape(type="array", minItems=1, items={"anyOf": list(kinds)})


Text = Annotated[str, _reads(Node.text), _shape(**_TEXT)]
Note = Annotated[str, _reads(lambda node: node.text() if node.value else ""), _shape(**_TEXT)]
Flag = Annotated[bool, _reads(Node.flag), _shape(type="boolean")]
Word = Annotated[Node, _KEEP, _shape(**_TEXT)]
Words = Annotated[list[Node], _reads(Node.items), _many(_TEXT)]
Values = Annotated[dict[str, Node], _reads(Node.entries), _shape(type="object")]
Point = Annotated[Node, _KEEP, _shape(type=["number", "string", "array"])]
Sizes = Annotated[list[Node], _reads(_sizes), _many(_SIZE, {"type": "array", "items": _SIZE})]
Levels = Annotated[tuple[float, ...], _reads(_levels), _many(_NUMBER)]
Replicates = Annotated[
    int | Precision, _reads(read_replicates), _shape(anyOf=[_NUMBER, _PRECISION])
]


class Keys(BaseModel):
    """A mapping in a file. Fields that hold nodes are resolved later."""

    model_config = ConfigDict(frozen=True, extra="forbid", arbitrary_types_allowed=True)

    FIELD_KEYS: ClassVar[Collection[str]] = ()  # which the fields add
    _of_fields: dict[str, Node]

    @classmethod
    def read(cls, node: Node) -> Self:
        required = [name for name, field in cls.model_fields.items() if field.is_required()]
        entries = node.entries([*cls.model_fields, *cls.FIELD_KEYS], required)
        added = {name: entries.pop(name) for name in cls.FIELD_KEYS if name in entries}
        try:
            keys = cls.model_validate(entries)
        except ValidationError as error:
            raise error.errors()[0]["ctx"]["error"] from None
        keys._of_fields = added
        return keys

    @property
    def of_fields(self) -> dict[str, Node]:
        return self._of_fields


class ScenarioKeys(Keys):
    """Where the data come from: a distribution for each class, or a generator."""

    FIELD_KEYS = fields.SCENARIO_KEYS
    name: Text | None = None
    description: Note = ""
    classes: Annotated[list[Node], _reads(Node.items), _many(_ref("Class"), _ref("OneOf"))] = []
    generator: Word | None = Field(None, description=_FUNCTION)
    factors: Values = Field({}, description="Values for the generator, by name. Lists are crossed.")
    cases: Annotated[list[Node], _reads(Node.items), _many({"type": "object"})] = Field(
        [], description="Rows of factors that are not crossed with each other."
    )
    sizes: Sizes = Field([], description="In place of the experiment's.")
    within: Values = Field({}, description="For stress: bounds on true values, as [low, high].")


class MethodKeys(Keys):
    """A built-in method with options, or a function of your own."""

    name: Word | None = None
    label: Text | None = Field(None, description="The name in results; the default is `name`.")
    function: Word | None = Field(None, description=_FUNCTION)
    options: Values = {}
    sweep: Values = Field({}, description="Lists of options. Each combination is a method.")
    returns: Words = Field([], description="The methods that the function answers for.")
    timeout: Annotated[float, _reads(lambda n: n.positive("timeout")), _shape(**_NUMBER)] | None = (
        Field(None, description="Seconds allowed for one replicate.")
    )


class EstimandKeys(Keys):
    """An estimand. With no `truth` or `function`, it is built in or the generator gives it."""

    name: Text | None = None
    truth: Point | None = Field(None, description="A number, or the name of a factor.")
    function: Word | None = Field(
        None, description="Gives the truth, from the factors or the class distributions."
    )
    null_value: Point | None = Field(None, description="A set that leaves it out rejects.")
    fixed: Values = Field(
        {}, description="Values given by name to the function and to every method."
    )


class LayoutKeys(Keys):
    """One table: which keys make its sections, rows and columns."""

    name: Text
    caption: Note = ""
    kind: Word | None = Field(None, description="cells (the default) or scenarios")
    experiment: Word | None = None
    estimand: Word | None = None
    scenarios: Words = []
    methods: Words = []
    sections: Words = []
    rows: Words = []
    columns: Words = []
    measure: Word | None = None
    se: Flag = False


class DifferenceKeys(Keys):
    """A known cause, which excuses ours minus the published figure within a range."""

    where: Values
    measure: Word | None = None
    range: Words
    cause: Text


class PublishedKeys(Keys):
    """The figures that `compare` uses unless it is given others."""

    file: Word | None = None
    source: Note = Field("", description="Where the figures come from.")
    differences: Annotated[list[Node], _reads(Node.items), _many(_ref("DifferenceKeys"))] = []


class Settings(Keys):
    """What an experiment inherits from its study unless it sets its own."""

    FIELD_KEYS = fields.REDRAW_KEYS
    replicates: Replicates = Field(5000, description="A number, or {mcse: 0.002, max: 100000}.")
    levels: Levels = (0.95,)
    intervals: Flag = Field(True, description="Find the ends too, for widths and tail errors.")
    r_rng: Annotated[str, _reads(_r_rng), _shape(enum=[R_DEFAULT])] | None = Field(
        None, description="R's default generator, which is faster, for R methods on classes too."
    )


class ExperimentKeys(Settings):
    """Estimands, crossed with scenarios, sizes, methods and levels."""

    name: Text | None = None
    estimand: Annotated[Node, _KEEP, _shape(anyOf=_ESTIMAND)] | None = None
    estimands: Annotated[list[Node], _reads(Node.items), _many(*_ESTIMAND)] = Field(
        [], description="Several from one fit. A method's answer is keyed by their names."
    )
    scenarios: Annotated[
        list[Node], _reads(Node.items), _many(_TEXT, _ref("ScenarioKeys"), _ref("OneOf"))
    ]
    sizes: Sizes = []
    methods: Annotated[
        list[Node], _reads(Node.items), _many(_ref("MethodName"), _ref("MethodKeys"))
    ]


class StudyKeys(Settings):
    """A Monte Carlo coverage study."""

    name: Text | None = None
    description: Note = ""
    folder: Word | None = Field(None, description="Where its paths start, if not beside it.")
    citation: Note = Field("", description="Of the published study that this reruns.")
    cost: Note = Field("", description="How long it takes, in words.")
    published: Annotated[Node, _KEEP, _shape(**_ref("PublishedKeys"))] | None = None
    seed: Annotated[int, _reads(read_seed), _shape(**_NUMBER)] = 0
    experiments: Annotated[list[Node], _reads(Node.items), _many(_ref("ExperimentKeys"))]
    tables: Annotated[list[Node], _reads(Node.items), _many(_ref("LayoutKeys"))] = []
