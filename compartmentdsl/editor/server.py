"""`pop lsp`: the Language Server Protocol's messages, in and out."""

from __future__ import annotations

import asyncio
import os
from pathlib import Path

from lsprotocol import types
from pygls.lsp.server import LanguageServer
from pygls.uris import to_fs_path

from .. import __version__
from .checking import Finding, data_path
from .document import Document
from .meaning import Facts, heading, meaning, told
from .offers import offers
from .outline import Symbol
from .watch import Watch
from .workers import Workers

_MOST_OFFERS = 1_000
_Item, _Kind = types.CompletionItemKind, types.SymbolKind
_ICONS = {
    "model": (_Item.Module, _Kind.Module),
    "dimension": (_Item.Enum, _Kind.Enum),
    "class": (_Item.EnumMember, _Kind.EnumMember),
    "parameter": (_Item.Constant, _Kind.Constant),
    "compartment": (_Item.Struct, _Kind.Struct),
    "flow": (_Item.Event, _Kind.Event),
    "scenario": (_Item.Value, _Kind.Object),
    "keyword": (_Item.Keyword, _Kind.Key),
    "file": (_Item.File, _Kind.File),
    **dict.fromkeys(("let", "output", "index", "argument"), (_Item.Variable, _Kind.Variable)),
    **dict.fromkeys(("function", "builtin"), (_Item.Function, _Kind.Function)),
    **dict.fromkeys(("option", "word"), (_Item.Property, _Kind.Property)),
}

server = LanguageServer("pop", __version__, types.TextDocumentSyncKind.Full)
_watches: dict[str, Watch] = {}
_workers = Workers()


def _document(uri: str) -> Document:
    """One that has never been saved looks for its data in the workspace's folder."""
    held, workspace = server.workspace.get_text_document(uri), server.workspace
    path = to_fs_path(uri)
    folder = Path(path).parent if path else Path(workspace.root_path or ".").absolute()
    encoding = types.PositionEncodingKind(workspace.position_encoding).value
    return Document(uri, held.version or 0, held.source, folder, encoding)


@server.feature(types.TEXT_DOCUMENT_DID_OPEN)
def _open(params: types.DidOpenTextDocumentParams) -> None:
    _take(params.text_document.uri)


@server.feature(types.TEXT_DOCUMENT_DID_CHANGE)
def _change(params: types.DidChangeTextDocumentParams) -> None:
    _take(params.text_document.uri)


def _take(uri: str) -> None:
    if uri in _watches:
        _watches[uri].change(_document(uri))
    else:
        _watches[uri] = Watch(_document(uri), _workers, _publish)


@server.feature(types.TEXT_DOCUMENT_DID_CLOSE)
def _close(params: types.DidCloseTextDocumentParams) -> None:
    if watch := _watches.pop(params.text_document.uri, None):
        watch.task.cancel()
        _publish(watch.document, [])


@server.feature(types.SHUTDOWN)
async def _shut_down(_: None) -> None:
    for watch in _watches.values():
        watch.task.cancel()
    await asyncio.gather(*(watch.task for watch in _watches.values()), return_exceptions=True)
    await _workers.end()


def _publish(document: Document, findings: list[Finding]) -> None:
    diagnostics = [_diagnostic(document, finding) for finding in findings]
    server.text_document_publish_diagnostics(
        types.PublishDiagnosticsParams(document.uri, diagnostics, document.version)
    )


def _diagnostic(document: Document, finding: Finding) -> types.Diagnostic:
    related = None
    if place := finding.in_data:
        start, end = (types.Position(place.line, document.units(place.before + part)) for part in ("", place.marked))
        cell = types.Location(place.path.as_uri(), types.Range(start, end))
        related = [types.DiagnosticRelatedInformation(cell, "the place in the data")]
    return types.Diagnostic(
        range=document.range(finding.start, finding.end),
        message=finding.message,
        severity=types.DiagnosticSeverity.Warning if finding.code[0] == "W" else types.DiagnosticSeverity.Error,
        code=finding.code,
        source="pop",
        related_information=related,
    )


@server.feature(types.TEXT_DOCUMENT_HOVER)
async def _hover(params: types.HoverParams) -> types.Hover | None:
    if not (watch := _watches.get(params.text_document.uri)):
        return None
    document = watch.document
    return await asyncio.to_thread(_hovered, document, await watch.facts(), params.position)


def _hovered(document: Document, facts: Facts, position: types.Position) -> types.Hover | None:
    if not (found := meaning(document.outline, facts, document.offset(position))):
        return None
    content = types.MarkupContent(types.MarkupKind.Markdown, told(document.outline, facts, found))
    return types.Hover(content, document.range(found.word.start, found.word.end))


@server.feature(types.TEXT_DOCUMENT_DEFINITION)
async def _definition(params: types.DefinitionParams) -> types.Location | None:
    if not (watch := _watches.get(params.text_document.uri)):
        return None
    document = watch.document
    return await asyncio.to_thread(_defined, document, await watch.recent_facts(), params.position)


def _defined(document: Document, facts: Facts, position: types.Position) -> types.Location | None:
    offset = document.offset(position)
    for name in document.outline.files:
        if name.start <= offset < name.end and os.path.isfile(path := data_path(document.folder, name)):
            return types.Location(path.as_uri(), document.range(0, 0))
    found = meaning(document.outline, facts, offset)
    if found and isinstance(found.of, Symbol):
        return types.Location(document.uri, document.range(found.of.name.start, found.of.name.end))
    return None


@server.feature(types.TEXT_DOCUMENT_COMPLETION, types.CompletionOptions(trigger_characters=["[", '"']))
async def _completion(params: types.CompletionParams) -> types.CompletionList | None:
    if not (watch := _watches.get(params.text_document.uri)):
        return None
    document = watch.document
    return await asyncio.to_thread(_completed, document, await watch.recent_facts(), params.position)


def _completed(document: Document, facts: Facts, position: types.Position) -> types.CompletionList:
    """The client sifts a short list by itself. A long one is sifted here, and asked for again at each key."""
    start, end, found = offers(document.outline, facts, document.folder, document.offset(position))
    is_long, replaced = len(found) > _MOST_OFFERS, document.range(start, end)
    if is_long:
        typed = document.text[start:end].casefold()
        found = [offer for offer in found if offer.text.lstrip('"').casefold().startswith(typed)][:_MOST_OFFERS]
    items = [
        types.CompletionItem(
            label=offer.text,
            kind=_ICONS[offer.kind][0],
            detail=offer.detail or None,
            documentation=offer.description or None,
            sort_text=f"{rank:04}",
            filter_text=offer.text.strip('"'),
            text_edit=types.TextEdit(replaced, offer.text),
        )
        for rank, offer in enumerate(found)
    ]
    return types.CompletionList(is_incomplete=is_long, items=items)


@server.feature(types.TEXT_DOCUMENT_DOCUMENT_SYMBOL)
async def _symbols(params: types.DocumentSymbolParams) -> list[types.DocumentSymbol] | None:
    watch = _watches.get(params.text_document.uri)
    return await asyncio.to_thread(_listed, watch.document, watch.last_facts) if watch else None


def _listed(document: Document, facts: Facts) -> list[types.DocumentSymbol]:
    return [
        types.DocumentSymbol(
            name=symbol.name.text,
            kind=_ICONS[symbol.kind][1],
            range=document.range(symbol.start, symbol.end),
            selection_range=document.range(symbol.name.start, symbol.name.end),
            detail=symbol.description.text if symbol.description else heading(symbol, facts),
        )
        for symbol in document.outline.symbols
    ]
