"""A real client, which drives one `pop lsp` process for all the tests of a file."""

import asyncio
import itertools
import re
import sys
from collections import defaultdict

import pytest
from lsprotocol import types
from pygls.lsp.client import LanguageClient

LONGEST_WAIT = 120  # seconds, so that a test of a server that hangs fails


class Editor:
    """In a text that it is given, `¦` is the cursor. Its columns are counted here, in the encoding asked for."""

    def __init__(self, folder, encoding="utf-16"):
        self.folder, self.encoding, self.uri = folder, encoding, (folder / "m.pop").as_uri()
        self.loop, self.client = asyncio.new_event_loop(), LanguageClient("test", "1")
        self.versions, self.opened, self.shown = itertools.count(1), {}, []
        self.published = defaultdict(asyncio.Queue)
        self.client.feature(types.TEXT_DOCUMENT_PUBLISH_DIAGNOSTICS)(lambda p: self.published[p.uri].put_nowait(p))
        self.client.feature(types.WINDOW_SHOW_MESSAGE)(lambda p: self.shown.append(p.message))
        self.client.server_exit = self._exited
        self.wait(self.client.start_io(sys.executable, "-m", "compartmentdsl", "lsp", "--stdio"))
        wishes = types.ClientCapabilities(general=types.GeneralClientCapabilities(position_encodings=[encoding]))
        self.ask("initialize", types.InitializeParams(wishes, root_uri=folder.as_uri()))
        self.client.initialized(types.InitializedParams())

    async def _exited(self, process):
        self.ending = process.returncode, (await process.stderr.read()).decode()

    def wait(self, awaitable):
        return self.loop.run_until_complete(asyncio.wait_for(awaitable, LONGEST_WAIT))

    def ask(self, method, params):
        async def request():
            return await getattr(self.client, f"{method}_async")(params)

        return self.wait(request())

    def quit(self):
        self.ask("shutdown", None)
        self.client.exit(None)
        self.wait(self.client.stop())
        self.loop.close()
        assert (self.ending, self.shown) == ((0, ""), [])

    def type(self, text, uri=None):
        """Put this text in the document, and give the place of the cursor."""
        uri, content = uri or self.uri, text.replace("¦", "")
        if uri not in self.opened:
            self.opened[uri] = next(self.versions), content
            item = types.TextDocumentItem(uri, "pop", *self.opened[uri])
            self.client.text_document_did_open(types.DidOpenTextDocumentParams(item))
        elif self.opened[uri][1] != content:
            self.opened[uri] = next(self.versions), content
            document = types.VersionedTextDocumentIdentifier(version=self.opened[uri][0], uri=uri)
            change = types.TextDocumentContentChangeWholeDocument(content)
            self.client.text_document_did_change(types.DidChangeTextDocumentParams(document, [change]))
        lines = re.split(r"\r\n|\r|\n", text.partition("¦")[0])
        position = types.Position(len(lines) - 1, len(self._encoded(lines[-1])) // len(self._encoded("a")))
        return {"text_document": types.TextDocumentIdentifier(uri), "position": position}

    def _encoded(self, text):
        return text.encode(self.encoding.replace("16", "16-le"))

    def covered(self, text, where):
        """The line, from 1, and the text of a range in one line."""
        line, unit = self._encoded(re.split(r"\r\n|\r|\n", text)[where.start.line]), len(self._encoded("a"))
        assert where.start.line == where.end.line
        part = line[where.start.character * unit : where.end.character * unit]
        return where.start.line + 1, part.decode(self.encoding.replace("16", "16-le"))

    def diagnostics(self, text=None, uri=None):
        """The next that are published for the present text."""
        uri = uri or self.uri
        if text is not None:
            self.type(text, uri)
        while (found := self.wait(self.published[uri].get())).version != self.opened[uri][0]:
            pass
        return list(found.diagnostics)

    def hover(self, text):
        """After the check, so that a slow machine changes nothing."""
        before = self.opened.get(self.uri)
        place = self.type(text)
        if self.opened[self.uri] != before:
            self.diagnostics()
        found = self.ask("text_document_hover", types.HoverParams(**place))
        return found and found.contents.value

    def definition(self, text):
        return self.ask("text_document_definition", types.DefinitionParams(**self.type(text)))

    def completion(self, text):
        return self.ask("text_document_completion", types.CompletionParams(**self.type(text)))

    def offered(self, text):
        return [item.label for item in sorted(self.completion(text).items, key=lambda item: item.sort_text)]


@pytest.fixture(scope="module")
def editors(tmp_path_factory):
    started = {}

    def editor(encoding="utf-16"):
        if encoding not in started:
            started[encoding] = Editor(tmp_path_factory.mktemp("my modèles"), encoding)
        return started[encoding]

    yield editor
    for each in started.values():
        each.quit()


@pytest.fixture
def editor(editors):
    return editors()
