"""One step of a recipe: a method with its settings, and how they suit each image."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from ..core.declaration import Method
from ..core.parameters import AxisLetters
from ..images.description import Axis, Description
from . import sizes
from .arrangement import Arrangement
from .operands import Placement, placement


def output_names(method: Method) -> list[str]:
    """What a step can take from the method: an output, or a colour component."""
    return [name for output in method.outputs for name in output.components or [output.name]]


@dataclass(frozen=True)
class Step:
    """It says what is wanted. `suited` fits it to an image, and `planning` then carries it out."""

    method: Method
    #: Only those that the user set, so that automatic ones are found anew.
    parameters: Mapping[str, Any] = field(default_factory=dict)
    arrangement: Arrangement = field(default_factory=Arrangement)
    #: One of `output_names`, or "" for a method's only output.
    output: str = ""
    #: The image that it was set up on. Positions of axes, here and in `axis`, are that image's.
    made_on: Description | None = None
    #: In a recipe: its own name, and the inputs or earlier steps that are its operands.
    name: str = ""
    images: tuple[str, ...] = ()
    inputs: Mapping[str, str] = field(default_factory=dict)
    #: How its second images lay on the image that it was set up on.
    placements: Mapping[str, Placement] = field(default_factory=dict)
    #: In place of `spatial_dims`: as a volume if the image has a Z axis, and else plane by plane.
    through_z: bool = False
    #: Whether that image's Z axis is a single plane, and so no depth.
    flat: bool = False
    #: Second images that lie on the first as they are, and are not cut or turned as that was.
    aligned: tuple[str, ...] = ()

    @property
    def dims(self) -> int:
        if not self.through_z:
            return self.parameters.get("spatial_dims", 2)
        z = self.made_on.index("Z") if self.made_on and not self.flat else None
        return 2 if z is None or self.made_on is None or z >= len(self.made_on.axes) - 2 else 3

    @property
    def arguments(self) -> Mapping[str, Any]:
        """What the method is called with, on the image that the step was suited to."""
        if not (self.through_z and self.made_on and self.dims == 3):
            return self.parameters
        return sizes.for_volume(self.method, self.parameters, self.spatial_axes(self.made_on).steps)

    def about_channels(self, colour: bool, composite: bool) -> dict[str, str]:
        """What a method that blends channels is told of them, unless the user has said."""
        blends = self.method.joins == "channels" and "channels" in self.method.parameters
        if not blends or "channels" in self.parameters or not colour:
            return {}
        return {"channels": "fluorescence" if composite else "rgb"}

    def about_axes(self, image: Description) -> dict[str, str]:
        """What a method that goes by the axes' names is told of them, unless the user has said."""
        names = (n for n, p in self.method.parameters.items() if isinstance(p.spec, AxisLetters))
        letters = "".join(axis.name or "?" for axis in image.axes)
        return {n: letters for n in names if n not in self.parameters and letters.strip("?")}

    @property
    def is_followed(self) -> bool:
        """Whether later steps' second images go through it too. They keep their own channels."""
        if self.method.trait == "takes planes":
            given = {name for name, value in self.parameters.items() if value is not None}
            return given <= {"planes", "axis", "axes"} and self.parameters.get("axis") != "C"
        return self.method.moves == "pixels"

    @property
    def reframes(self) -> bool:
        """Whether its result cannot be seen over its image, unless that goes through it too."""
        tiles = self.method.apart and len(self.images) == 1
        return self.is_followed or tiles or bool(self.parameters.get("reslice"))

    def spatial_axes(self, image: Description) -> Description:
        """Those that the method takes for its planes or volumes."""
        return image.taking(self.arrangement.order(len(image.axes))[-self.dims :])

    def gives_colour(self, colour_input: bool) -> bool:
        """Whether the step's result has a colour axis."""
        whole = [o for o in self.method.outputs if o.name == self.output]
        if not whole or self.parameters.get(whole[0].grey_with):
            return False
        return whole[0].has_channels(colour_input)

    def projected_axis(self, description: Description, images: int = 1) -> int | None:
        """The axis that an average or a projection runs along."""
        if self.method.joins != "frames" or self.method.apart or images > 1:
            return None
        return self.parameters.get("axis", 0) % (len(description.axes) + description.colour)

    def separated_axis(self, description: Description) -> int | None:
        """Where the method would see channels or pages, if it must be shown one at a time."""
        method = self.method
        if not method.statistics or method.moves or method.joins == "channels" or method.table:
            return None
        axis = description.index("C")
        if axis is None:
            axis = description.index("P")
        order = self.arrangement.order(len(description.axes))
        if axis is None or axis in order[-self.dims :] or self.arrangement.plane:
            return None
        return order.index(axis)

    def of_frequencies(self, image: Description) -> Description:
        """For a spectrum, whose planes have no pixel size and lie nowhere."""
        plane = self.arrangement.order(len(image.axes))[-2:]
        axes = (Axis(axis.name) if i in plane else axis for i, axis in enumerate(image.axes))
        return replace(image, axes=tuple(axes))

    def suited(
        self,
        image: Description,
        images: int = 1,
        others: Mapping[str, Description] | None = None,
        flat: bool = False,
    ) -> "Step":
        """The step for such images: axes are found by name, and a volume runs through Z."""
        placements = {}
        for name, other in (others or {}).items():
            if place := placement(self.method.second_images[name], other, image):
                placements[name] = place
        step = replace(
            self,
            arrangement=self._arrangement_for(image),
            parameters=self._parameters_for(image, images),
            made_on=image,
            placements=placements,
            flat=flat and self.through_z,
        )
        if step.dims == 3:
            return replace(step, arrangement=step.arrangement.through_z(image))
        return step

    def _arrangement_for(self, image: Description) -> Arrangement:
        if self.through_z:  # nothing of the earlier image's axes holds
            return Arrangement()
        letters_before = self.made_on.letters if self.made_on else ""
        if letters_before and image.letters and letters_before != image.letters:
            return self.arrangement.translated(letters_before, image.letters)
        return self.arrangement

    def _parameters_for(self, image: Description, images: int) -> Mapping[str, Any]:
        """A projection finds its axis by name. Left at its default, it passes over channels."""
        before, letters = self.made_on, image.letters
        if self.projected_axis(image, images) is None or not letters:
            return self.parameters
        if before and before.letters:
            name = before.letters[self.projected_axis(before) :][:1]
            if name not in list(letters):
                raise ValueError(f"It runs along the axis {name}, but the axes are {letters}.")
            return self.method.changed({**self.parameters, "axis": letters.index(name)})
        if "axis" not in self.parameters and letters[0] == "C" and len(letters) > 3:
            return {**self.parameters, "axis": 1}
        return self.parameters

    def follows(self, role: str) -> bool:
        """Whether that second image is to be cut, resized and turned as the first has been."""
        return self.method.second_images[role].fit != "any" and role not in self.aligned

    def for_part(self, index: int) -> "Step":
        """For one of several channels or pages, whose random numbers must not repeat another's."""
        if not index or "seed" not in self.method.parameters:
            return self
        seed = (self.method.defaults | dict(self.parameters))["seed"]
        return replace(self, parameters={**self.parameters, "seed": (seed + index) % 2**32})


def checked(
    method: Method, given: Mapping[str, Any], through_z: bool, plane: tuple[int, ...]
) -> dict[str, Any]:
    """A step's parameters as plain data, or an error that names the first bad one."""
    parameters = method.check(given)
    if through_z:
        if "spatial_dims" not in given:
            parameters.pop("spatial_dims", None)
        _check_through_z(method, method.changed(parameters), plane)
    return parameters


def _check_through_z(method: Method, parameters: Mapping[str, Any], plane: tuple[int, ...]) -> None:
    if not method.volumes:
        raise ValueError(f"{method.name} works only plane by plane, and not through Z.")
    if "spatial_dims" in parameters or plane:
        raise ValueError("through_z leaves it to the image, so it takes no spatial_dims or plane.")
    for name, value in parameters.items():
        if isinstance(value, tuple) and getattr(method.parameters[name].spec, "per_axis", False):
            raise ValueError(f"Through Z, {name} must be one value, which suits any image.")


def is_flat(image: Description, shape: tuple[int, ...]) -> bool:
    """Whether it has a Z axis, but of a single plane."""
    z = image.index("Z")
    return z is not None and shape[z] == 1


def needs_a_stack(step: Step) -> bool:
    projects = step.method.joins == "frames" and len(step.images) == 1
    axes, plane = step.arrangement.axes, step.arrangement.plane
    is_volume = step.dims == 3 and not step.through_z  # pages are no Z
    picks = step.method.trait == "takes planes" and {"planes", "reslice"} & set(step.parameters)
    return projects or bool(picks) or is_volume or len(axes) > 2 or bool(plane)


def finds_ink(steps: Iterable[Step]) -> bool:
    """Whether these are a page's steps, whose mask is best written black on white."""
    return any(s.method.trait == "finds ink" and s.parameters.get("dark_objects") for s in steps)
