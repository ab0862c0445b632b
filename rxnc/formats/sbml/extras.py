"""What an export says beyond SBML, in an annotation of the model that other tools pass over."""

from __future__ import annotations

from typing import NamedTuple

from rxnc.formats.sbml.document import Element

_NAMESPACE, _TAG = "urn:rxnc:1", "rxnc"


class Extras(NamedTuple):
    rounded: bool = False  # whether its amounts are rounded to molecules, as they are under an omega
    observed: tuple[str, ...] = ()  # ids


def write(model: Element, extras: Extras) -> None:
    if extras != Extras():
        attributes = f'rounded="{str(extras.rounded).lower()}" observed="{" ".join(extras.observed)}"'
        model.setAnnotation(f'<{_TAG} xmlns="{_NAMESPACE}" {attributes}/>')


def read(model: Element) -> Extras:
    annotation = model.getAnnotation()
    for child in () if annotation is None else map(annotation.getChild, range(annotation.getNumChildren())):
        if (child.getURI(), child.getName()) == (_NAMESPACE, _TAG):
            return Extras(child.getAttrValue("rounded") == "true", tuple(child.getAttrValue("observed").split()))
    return Extras()
