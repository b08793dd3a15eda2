"""An SBML file, opened with care: it is a stranger's text."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any
from xml.parsers import expat

from .. import limits
from ..diagnostics import Diagnostic, ModelError, Span, error
from ..files import read_source

_DEEPEST = 1000  # libsbml reads by recursion, and a deep file would overflow its stack
_PACKAGE = re.compile(r"https?://www\.sbml\.org/sbml/level3/version\d+/(\w+)/version\d+")
_DECORATIVE = ("layout", "render", "groups")  # these packages say nothing about the mathematics
# libsbml's numbers for faults in annotations, identifiers for metadata, units and notes, none of which are read.
_HARMLESS = (range(10307, 10310), range(10311, 10314), range(10401, 10600), range(10701, 10900), range(99401, 99600))


class Document:
    """libsbml's model, and what has been found wrong with it."""

    def __init__(self, path: Path) -> None:
        try:
            import libsbml
        except ImportError:
            hint = 'in the checkout of compartmentdsl, run `pip install ".[sbml]"`'
            raise error("E704", "reading SBML needs the package python-libsbml", None, hint) from None
        self.library = libsbml
        self.source = read_source(path)
        self.faults: list[Diagnostic] = []
        self._lines = [match.span(1) for match in re.finditer(r"(?m)^[ \t]*(.*)", self.source.text)]
        # The text is decoded already, so what its declaration says of the encoding no longer holds.
        body = re.sub(r"\A\s*<\?xml\s[^>]*\?>", lambda match: "\n" * match[0].count("\n"), self.source.text)
        text = '<?xml version="1.0" encoding="UTF-8"?>' + body
        self._screen(text)
        self.stop_if_faulty()
        self._document = libsbml.readSBMLFromString(text)  # it owns the memory of all the elements
        self.model = self._document.getModel()
        self._take_faults()
        self.stop_if_faulty()

    def span(self, line: int) -> Span:
        return Span(self.source, *self._lines[min(max(line, 1), len(self._lines)) - 1])

    def invalid(self, element: Any, message: str) -> ModelError:
        return error("E701", message, self.span(element.getLine()), "repair the file in the tool that wrote it")

    def refuse(self, line: int, what: str, hint: str | None = None) -> None:
        self.faults.append(Diagnostic("E702", f"{what} cannot be carried over exactly", self.span(line), hint))

    def warn(self, line: int, message: str) -> None:
        self.faults.append(Diagnostic("W701", message, self.span(line)))

    def stop_if_faulty(self) -> None:
        errors = {str(fault): fault for fault in self.faults if fault.code.startswith("E")}
        if errors:
            raise ModelError(*sorted(errors.values(), key=lambda fault: fault.line or 0)[: limits.ERRORS_SHOWN])

    def _screen(self, text: str) -> None:
        """libsbml is given only well-formed XML with no DOCTYPE, and so with no entity to follow or to expand."""
        parser, depth = expat.ParserCreate(namespace_separator=" "), 0
        packages: dict[str, int] = {}

        def stop(message: str) -> None:
            raise error("E701", message, self.span(parser.CurrentLineNumber))

        def opened(tag: str, attributes: dict[str, str]) -> None:
            nonlocal depth
            depth += 1
            if depth == 1 and tag.rpartition(" ")[2] != "sbml":
                stop(f"this is not SBML: it starts with `<{tag.rpartition(' ')[2]}>`")
            if depth > _DEEPEST:
                stop(f"the XML is nested past the limit of {_DEEPEST:,} levels")
            for name in (tag, *attributes):
                space, _, local = name.rpartition(" ")
                is_declaration = depth == 1 and local == "required"
                if (package := _PACKAGE.fullmatch(space)) and (not is_declaration or attributes[name] in ("true", "1")):
                    packages.setdefault(package[1], parser.CurrentLineNumber)

        def closed(_: str) -> None:
            nonlocal depth
            depth -= 1

        parser.StartElementHandler, parser.EndElementHandler = opened, closed
        parser.StartDoctypeDeclHandler = lambda *_: stop("SBML has no DOCTYPE, and no entity is followed: remove it")
        try:
            parser.Parse(text, True)
        except expat.ExpatError as fault:
            message = f"this is not XML: {expat.ErrorString(fault.code)}"
            hint = None if "<sbml" in text else "`pop import` reads SBML; `pop run` takes a .pop file"
            raise error("E701", message, self.span(fault.lineno), hint) from None
        for name, line in packages.items():
            if name not in _DECORATIVE:
                hint = "flatten the model first, as libsbml and COPASI can" if name == "comp" else None
                self.refuse(line, f"the SBML package `{name}`", hint)

    def _take_faults(self) -> None:
        for fault in map(self._document.getError, range(self._document.getNumErrors())):
            is_harmless = fault.getPackage() in _DECORATIVE or any(fault.getErrorId() in ids for ids in _HARMLESS)
            if (fault.isError() or fault.isFatal()) and not is_harmless:
                detail = " ".join(fault.getMessage().strip().splitlines()[-1].split())
                message = f"this is not valid SBML: {fault.getShortMessage()}"
                hint = None if detail.startswith("Reference:") else detail
                self.faults.append(Diagnostic("E701", message, self.span(fault.getLine()), hint))
        if self.model is None and not self.faults:
            self.faults.append(Diagnostic("E701", "this SBML file holds no model", self.span(1)))
