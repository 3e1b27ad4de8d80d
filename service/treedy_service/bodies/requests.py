"""The bodies of requests. They are typed dictionaries, which pydantic fills twice as fast as models."""

from typing import Annotated, Literal, NotRequired

from pydantic import BaseModel, ConfigDict, Field, Tag, with_config
from pydantic.json_schema import SkipJsonSchema
from typing_extensions import TypedDict

Method = Literal["auto", "treedy", "sorted", "exact", "ideal", "hybrid"]
DEFAULT_TOLERANCE = 0.01
DEFAULT_CHAINS, MAX_CHAINS = 4, 64

_IN_ORDER, _FAIL_FAST = Field(union_mode="left_to_right"), Field(fail_fast=True)
_Names = SkipJsonSchema[Annotated[list[str], _FAIL_FAST, Tag("names")]]  # The usual case, which is checked sooner.
Elements = Annotated[_Names | Annotated[list[Annotated[str | int, _IN_ORDER]], _FAIL_FAST, Tag("mixed")], _IN_ORDER]
Tolerance = Annotated[
    float,
    Field(ge=0, le=1, allow_inf_nan=False, description="The relative error allowed; 0 is exact. By default 0.01."),
]
ChosenMethod = Annotated[Method, Field(description="`auto`, the default, is the tuned greedy tree.")]
Seed = Annotated[
    Annotated[int, Field(ge=0, lt=2**64)] | None,
    Field(description="The same seed gives the same draws. By default one is drawn, and returned."),
]
Size = Annotated[int, Field(ge=0, description="How many to draw. By default 1.")]
Chains = Annotated[int, Field(ge=1, le=MAX_CHAINS, description="By default 4.")]
Dags = Annotated[int, Field(ge=0, description="How many DAGs to draw. By default 100.")]


def _strict(*examples: dict[str, object]) -> ConfigDict:
    return ConfigDict(extra="forbid", strict=True, json_schema_extra={"examples": list(examples)})  # type: ignore[arg-type]


class _Accuracy(TypedDict):
    tolerance: NotRequired[Tolerance]
    method: NotRequired[ChosenMethod]


class _Subsets(TypedDict):
    query: Annotated[Elements, Field(description="The set whose subsets count. An integer means its decimal string.")]
    any_of: NotRequired[Annotated[Elements | None, Field(description="Keep only the sets that hold one of these.")]]


@with_config(_strict({"query": ["B", "C", "D"], "tolerance": 0.2, "method": "treedy"}))
class CountRequest(_Accuracy, _Subsets):
    pass


@with_config(_strict({"query": ["B", "C", "D"], "size": 3}))
class HeaviestRequest(_Subsets):
    size: NotRequired[Annotated[int, Field(ge=0, description="How many sets, at most. By default 10.")]]


@with_config(_strict({"query": ["B", "C", "D"], "size": 3, "seed": 1}))
class SampleRequest(CountRequest):
    size: NotRequired[Size]
    seed: NotRequired[Seed]


@with_config(_strict({"collection": "paper", "query": ["A", "B"]}))
class CountQuery(CountRequest):
    collection: str


@with_config(_strict({"collection": "paper", "query": ["A", "B"], "size": 2}))
class SampleQuery(SampleRequest):
    collection: str


@with_config(_strict({"queries": [{"collection": "paper", "query": ["A", "B"]}], "tolerance": 0.1}))
class CountBatch(_Accuracy):
    queries: Annotated[list[CountQuery], Field(fail_fast=True)]
    seed: NotRequired[Annotated[Seed, Field(description="Counts are not random, so this changes nothing.")]]


@with_config(_strict({"queries": [{"collection": "paper", "query": ["A", "B"], "size": 2}], "seed": 1}))
class SampleBatch(_Accuracy):
    queries: Annotated[list[SampleQuery], Field(fail_fast=True)]
    seed: NotRequired[Seed]


_ASIA = ["asia", "smoke", "tub", "lung", "bronc", "either", "xray", "dysp"]


@with_config(_strict({"orders": [_ASIA]}))
class ScoreRequest(_Accuracy):
    orders: Annotated[list[Elements], Field(fail_fast=True, description="Each lists all of the variables.")]


@with_config(_strict({"order": _ASIA, "size": 2, "seed": 1}))
class DagsRequest(_Accuracy):
    order: Elements
    size: NotRequired[Size]
    seed: NotRequired[Seed]


@with_config(_strict({"steps": 20_000, "dags": 2, "seed": 1}))
class McmcRequest(_Accuracy):
    steps: NotRequired[
        Annotated[
            Annotated[int, Field(ge=1)] | None,
            Field(description="Of each chain. By default the run grows until its chains agree, up to a fixed effort."),
        ]
    ]
    chains: NotRequired[Chains]
    dags: NotRequired[Dags]
    moves: NotRequired[Annotated[Literal["tempered", "swap"], Field(description="By default `tempered`.")]]
    seed: NotRequired[Seed]


@with_config(_strict({"dags": 2, "seed": 1}))
class PosteriorRequest(TypedDict):
    precision: NotRequired[
        Annotated[
            float,
            Field(gt=0, le=1, description="The largest error on any arc that the run aims at. By default 0.02."),
        ]
    ]
    steps: NotRequired[
        Annotated[Annotated[int, Field(ge=1)] | None, Field(description="Of each chain, in place of `precision`.")]
    ]
    chains: NotRequired[Chains]
    dags: NotRequired[Dags]
    seed: NotRequired[Seed]
    files: NotRequired[Annotated[bool, Field(description="Add the files of `treedy learn` to the result.")]]


class ArrayOptions(BaseModel, extra="forbid"):
    """The query string of a batch of arrays."""

    tolerance: Tolerance = DEFAULT_TOLERANCE
    method: ChosenMethod = "auto"


class SampleArrayOptions(ArrayOptions):
    seed: Seed = None
