"""The `comp` package, which libSBML flattens.

It would open whatever a file names, so it is shown only screened copies of the files that `Source.named` allows.
"""

from __future__ import annotations

import re
import tempfile
from pathlib import Path

from rxnc import limits
from rxnc.errors import InputError, Span
from rxnc.formats.notes import Notes
from rxnc.formats.sbml.document import Element, libsbml, open_document, screened
from rxnc.formats.sources import Source

_DEEPEST = 100  # submodels and files inside each other
_FILE_SCHEME = re.compile(r"""(:source\s*=\s*["'])file:""")  # libSBML would look for the rest in the current folder


def flat_document(source: Source, notes: Notes) -> Element:
    files = _Files(notes)
    document = files.document(source)
    if document.getPlugin("comp") is None:
        return document
    if files.size(source, None, ()) > limits.FLATTENED:
        message = f"the submodels come to over {limits.FLATTENED:,} elements"
        raise InputError(message, Span(source.file), "use fewer copies of them")
    options = libsbml.ConversionProperties()
    options.addOption("flatten comp", True)
    options.addOption("performValidation", False)  # the reader makes its own checks
    options.addOption("abortIfUnflattenable", "none")
    with tempfile.TemporaryDirectory() as folder:
        for place, text in files.texts.items():
            (Path(folder) / place).parent.mkdir(parents=True, exist_ok=True)
            (Path(folder) / place).write_text(text, "utf-8")
        document.setLocationURI(f"file:{Path(folder) / source.place}")
        document.getErrorLog().clearLog()
        if document.convert(options) != libsbml.LIBSBML_OPERATION_SUCCESS:
            errors = [error for error in map(document.getError, range(document.getNumErrors())) if error.isError()]
            details = [error.getMessage().strip().splitlines()[-1].strip() for error in errors]
            span = Span(source.file, max((error.getLine() for error in errors), default=0))
            hint = " ".join(details)[:400].replace(folder, "") or "check its references"
            raise InputError("the 'comp' model cannot be flattened", span, hint)
    return document


class _Files:
    def __init__(self, notes: Notes) -> None:
        self._notes = notes
        self.texts: dict[str, str] = {}  # by place
        self._documents: dict[str, Element] = {}
        self._sizes: dict[tuple[str, str | None], int] = {}

    def document(self, source: Source) -> Element:
        """With every file that it names, used or not."""
        if source.place not in self._documents:
            text = screened(source.text, source.file, self._notes)
            text = self.texts[source.place] = _FILE_SCHEME.sub(r"\1", text)
            document = self._documents[source.place] = open_document(text, source.file, self._notes)
            if (plugin := document.getPlugin("comp")) is not None:
                for external in plugin.getListOfExternalModelDefinitions():
                    self.document(source.named(external.getSource(), Span(source.file, external.getLine())))
        return self._documents[source.place]

    def size(self, source: Source, name: str | None, inside: tuple[tuple[str, str | None], ...]) -> int:
        """The elements of a model with its submodels. With no name it is the file's main one."""
        key = source.place, name
        if key in inside or len(inside) > _DEEPEST:
            message = f"the model '{name}' contains itself, or is nested over {_DEEPEST} deep"
            raise InputError(message, Span(source.file), "check the references of its submodels")
        if key not in self._sizes:
            self._sizes[key] = self._counted(source, name, (*inside, key))
        return self._sizes[key]

    def _counted(self, source: Source, name: str | None, inside: tuple[tuple[str, str | None], ...]) -> int:
        document = self.document(source)
        plugin, model = document.getPlugin("comp"), document.getModel()
        if name and name != model.getId():
            if plugin is not None and (external := plugin.getExternalModelDefinition(name)) is not None:
                other = source.named(external.getSource(), Span(source.file, external.getLine()))
                return self.size(other, external.getModelRef() or None, inside)
            model = None if plugin is None else plugin.getModelDefinition(name)
        if model is None:
            raise InputError(f"there is no model '{name}'", Span(source.file), "check the submodel's modelRef")
        submodels = () if model.getPlugin("comp") is None else model.getPlugin("comp").getListOfSubmodels()
        own = 1 + model.getListOfAllElements().getSize()
        return own + sum(self.size(source, submodel.getModelRef(), inside) for submodel in submodels)
