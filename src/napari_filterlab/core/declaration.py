"""One declaration per method. Widgets, menus, recipes, the command line and docs all read these."""

import difflib
import functools
import inspect
import textwrap
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple

from . import contents, inputs, lazy
from .field import Field
from .geometry.regions import Drawn, Regions, are_regions
from .outputs import Content, Kind, Output
from .parameters import Choice, Number, Numbers, SecondImage, Spec
from .plan import Plan
from .run import Run

REQUIRED = inspect.Parameter.empty

#: Families in the order of the manual, with their titles.
FAMILIES = {
    "threshold": "Threshold",
    "objects": "Objects",
    "denoise": "Smoothing",
    "edges": "Edges",
    "histogram": "Histogram",
    "frequency": "Frequency",
    "colour": "Colour",
    "dither": "Dither",
    "geometry": "Geometry",
    "pages": "Pages",
}

#: What a few methods do, and the viewer or a batch must allow for or offer a tool for.
Trait = Literal[
    "",
    "inverts",
    "rescales",
    "finds ink",
    "picks a bit",
    "fits weights",
    "notches peaks",
    "shows the spectrum",
    "cuts a box",
    "cuts a sheet",
    "turns",
    "takes planes",
]

_VALUE_RANGE = Numbers(
    "Black and white, as (lo, hi). By default found once from the whole image.",
    2,
    rising=True,
    advanced=True,
    label="black, white",
)
_CHANNEL_AXIS = Number("The colour axis, if there is one.", -32, 31, whole=True)
_SPATIAL_DIMS = Choice("2 works plane by plane; 3 takes the last three axes as a volume.", (2, 3))


class Parameter(NamedTuple):
    name: str
    spec: Spec
    default: Any
    annotation: Any
    positional: bool = False

    def check(self, value: Any) -> Any:
        if value is None and (self.default is None or self.name == "channel_axis"):
            return None
        if value is None and self.default is REQUIRED:
            raise TypeError(f"{self.name} is needed: {self.spec.describe()}.")
        return self.spec.check(self.name, value)


def close_match(name: str, known: Sequence[str]) -> str:
    """The end of a sentence about an unknown name."""
    close = difflib.get_close_matches(name, known, 1)
    return f"; did you mean {close[0]!r}?" if close else "."


@dataclass(frozen=True, eq=False, repr=False)
class Method:
    """A method's declaration. Its `name`, `title` and `family` are public."""

    body: Callable[..., Any]
    title: str
    family: str
    #: Its images. A method with none returns numbers.
    outputs: tuple[Output, ...] = ()
    #: How far a pixel's result looks. The exact margin follows from the parameters, in the body.
    reach: Literal["pixel", "window", "whole object", "plane"] = "pixel"
    #: The whole-image statistics that it may settle first. "range" adds `value_range`.
    statistics: tuple[str, ...] = ()
    #: Whether it takes `spatial_dims=3`.
    volumes: bool = False
    needs_colour: bool = False
    #: Whether it makes sense on a Labels layer.
    labels: bool = False
    #: For a method on objects: whether it takes all but 0 as a mask, or tells labels apart.
    needs: Literal["", "mask", "mask or labels"] = ""
    #: For a method that the viewer feeds several layers: their names; or for any number, "frames"
    #: or "channels". The last also gets a file's C axis as its channel axis, and its parameter
    #: `channels` is told whether they are "rgb" or "fluorescence".
    joins: tuple[str, ...] | Literal["frames", "channels"] = ()
    #: Whether those frames reach it as `Field.parts`, so that their shapes may differ.
    apart: bool = False
    #: Whether its result lies otherwise than its image, and so has a `Field.placing`. It moves
    #: "pixels" within planes or volumes, or picks, drops and adds the stack's "axes".
    moves: Literal["", "pixels", "axes"] = ""
    #: Whether its body returns `Measured`, so that its function gives a table and no image.
    table: bool = False
    trait: Trait = ""
    #: False if it does another job than the rest of its family, or needs the user's input.
    rival: bool = True
    #: Other words that find it: the task's, Fiji's, scikit-image's. Commas separate them.
    words: str = ""
    #: Where a preview can differ from the whole result, for the widget to say.
    preview_caveat: str = ""
    #: Where the viewer starts from other values than a script.
    viewer_defaults: Mapping[str, Any] = field(default_factory=dict)

    def __repr__(self) -> str:
        return f"<method {self.name}: {self.title}>"

    @property
    def name(self) -> str:
        return self.body.__name__

    @property
    def menu_title(self) -> str:
        return f"{FAMILIES[self.family]}: {self.title}"

    @property
    def spoils_labels(self) -> bool:
        """Whether it gives a new image, and is meant only for brightness."""
        return not self.labels and any(o.kind in (Kind.FILTERED, Kind.TONED) for o in self.outputs)

    @property
    def explanation(self) -> str:
        """What it does and its formula: the docstring up to the example."""
        return inspect.cleandoc(self.body.__doc__ or "").partition("\nExamples\n")[0].strip()

    @property
    def summary(self) -> str:
        return self.explanation.partition("\n")[0]

    @functools.cached_property
    def parameters(self) -> dict[str, Parameter]:
        found = [
            Parameter(
                p.name,
                p.annotation.__metadata__[0],
                p.default,
                p.annotation.__origin__,
                p.kind is not p.KEYWORD_ONLY,
            )
            for p in list(inspect.signature(self.body).parameters.values())[1:]
        ]
        if "range" in self.statistics:
            found.append(Parameter("value_range", _VALUE_RANGE, None, tuple[float, float] | None))
        default_axis = -1 if self.needs_colour else None
        found.append(Parameter("channel_axis", _CHANNEL_AXIS, default_axis, int | None))
        if self.volumes:
            found.append(Parameter("spatial_dims", _SPATIAL_DIMS, 2, int))
        return {p.name: p for p in found}

    @property
    def second_images(self) -> dict[str, SecondImage]:
        specs = {name: p.spec for name, p in self.parameters.items()}
        return {name: spec for name, spec in specs.items() if isinstance(spec, SecondImage)}

    @property
    def takes_shapes(self) -> bool:
        specs = (p.spec for p in self.parameters.values())
        return any(
            isinstance(s, Drawn) or getattr(s, "fit", "") in ("guide", "region") for s in specs
        )

    def check(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """The given parameters as plain data, or an error that names the first bad one."""
        for name in given:
            if name not in self.parameters:
                hint = close_match(name, list(self.parameters))
                raise TypeError(f"{self.name} has no parameter {name!r}{hint}")
        checked = {
            name: p.check(given[name]) for name, p in self.parameters.items() if name in given
        }
        for name, value in list(checked.items()):
            spec = self.parameters[name].spec
            has_three = isinstance(value, tuple) and len(value) == 3
            if spec.volume and self.volumes and (has_three or value is True):
                checked.setdefault("spatial_dims", 3)
            if not getattr(spec, "per_axis", False) or not isinstance(value, tuple):
                continue
            if len(value) != (dims := checked.get("spatial_dims", 2)):
                raise ValueError(f"{name} has {len(value)} values for {dims} spatial axes.")
        return checked

    @functools.cached_property
    def defaults(self) -> dict[str, Any]:
        optional = (p for p in self.parameters.values() if p.default is not REQUIRED)
        return {p.name: p.check(p.default) for p in optional}

    def changed(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """Those of the checked parameters that differ from the defaults."""
        return {k: v for k, v in given.items() if self.defaults.get(k, REQUIRED) != v}

    def plan(
        self,
        image: Any,
        given: Mapping[str, Any],
        run: Run | None = None,
        content: Content = "unknown",
        regions: Regions = (),
    ) -> Plan:
        """Check everything and settle the statistics. Pixels are computed when asked for."""
        run = run or Run()
        missing = {name: None for name in self.parameters if name not in self.defaults}
        values = self.defaults | self.check(missing | dict(given))
        channel_axis = values.pop("channel_axis")
        if are_regions(image):
            source, channel_axis = self._regions_as_image(image, values, channel_axis, run), None
        else:
            several = self.apart and isinstance(image, list | tuple) and len(image) > 0
            dims = values.pop("spatial_dims", 2)
            parts = [
                inputs.as_field(one, run, channel_axis, dims)
                for one in (image if several else [image])
            ]
            source = replace(parts[0], content=content, regions=regions)
            source = replace(source, parts=tuple(parts) if several else ())
        source = replace(source, given_range=values.pop("value_range", None))
        if self.reach == "plane":
            lazy.refuse_if_too_large(source.plane_shape)  # before any statistic reads it
        shape = list(source.shape)
        if channel_axis is not None:
            channel_axis %= len(shape) + 1
            shape.insert(channel_axis, source.layout.tail[0])
            channel_axis -= len(shape)
        if self.needs_colour and source.channels != 3:
            raise ValueError(
                f"{self.name} needs a colour image with 3 or 4 channels along channel_axis, "
                f"but the shape is {tuple(shape)}."
            )
        if (
            "channel_axis" not in given
            and not source.channels
            and inputs.looks_like_colour(source.shape)
        ):
            run.warnings.append(inputs.COLOUR_WARNING)
        if self.needs:
            contents.check_for_objects(source, reads_labels=self.needs == "mask or labels")
        for name, spec in self.second_images.items():
            if are_regions(values[name]):
                values[name] = inputs.drawn_on(source, Drawn("").check(name, values[name]))
            if spec.is_image(values[name]):
                values[name] = inputs.second_field(
                    spec, name, values[name], source, channel_axis, tuple(shape)
                )
        source = replace(source, channel_axis=channel_axis)
        return Plan(self.body(source, **values), source)

    def _regions_as_image(
        self, regions: Any, values: dict[str, Any], channel_axis: int | None, run: Run
    ) -> Field:
        """They have no size, so a second image must lend them its own."""
        others = [values[name] for name in self.second_images if values[name] is not None]
        if not self.needs or not others or values.pop("spatial_dims", 2) == 3:
            raise TypeError("Shapes have no pixels here; make labels of them with label_regions.")
        if channel_axis is None and inputs.looks_like_colour(inputs.as_array(others[0]).shape):
            channel_axis = -1
        image = inputs.as_field(others[0], run, channel_axis, 2)
        return replace(inputs.drawn_on(image, Drawn("").check("shapes", regions)), placing=None)

    @functools.cached_property
    def signature(self) -> inspect.Signature:
        kinds = (inspect.Parameter.KEYWORD_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD)
        first = inspect.Parameter(next(iter(inspect.signature(self.body).parameters)), kinds[1])
        rest = (
            inspect.Parameter(p.name, kinds[p.positional], default=p.default)
            for p in self.parameters.values()
        )
        return inspect.Signature([first, *rest])

    @functools.cached_property
    def function(self) -> Callable[..., Any]:
        """The public function on arrays."""

        def call(*arguments: Any, **options: Any) -> Any:
            try:
                given = self.signature.bind(*arguments, **options).arguments
            except TypeError as error:
                self.check({k: v for k, v in options.items() if k != first})
                raise TypeError(f"{self.name}() {error}") from None
            plan = self.plan(given.pop(first), given)
            result = plan.result()
            plan.run.warn_caller()
            return result

        first = next(iter(self.signature.parameters))
        call.__name__ = call.__qualname__ = self.name
        call.__module__ = "napari_filterlab"
        call.__doc__ = self._docstring(first)
        call.__annotations__ = {}
        vars(call)["__signature__"] = self.signature
        return call

    def _docstring(self, first: str) -> str:
        lines = [self.explanation, "", "Parameters", "----------", f"{first} : array"]
        lines.append("    NumPy, dask or zarr. The last two axes are rows and columns.")
        for p in self.parameters.values():
            lines += [f"{p.name} : {p.spec.describe()}", textwrap.indent(p.spec.help, "    ")]
        example = inspect.cleandoc(self.body.__doc__ or "").removeprefix(self.explanation)
        return "\n".join(lines) + example + "\n"


DECLARED: dict[str, Method] = {}


def method(
    title: str, family: str, *outputs: Output, **declared: Any
) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Declare a method; see `Method`. The function stays as it is, for other methods to call."""

    def declare(body: Callable[..., Any]) -> Callable[..., Any]:
        DECLARED[body.__name__] = Method(body, title, family, outputs, **declared)
        return body

    return declare
