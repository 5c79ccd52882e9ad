"""A trace's stretches, and that a notebook shows users' text as text."""

from html.parser import HTMLParser

import numpy as np
import pytest
from conftest import PROSE

HOSTILE = '"><script>alert(1)</script>'


class Page(HTMLParser):
    def __init__(self, markup):
        super().__init__()
        self.open, self.tags, self.passage, self.marked, self.titles = [], set(), "", "", set()
        self.feed(markup)

    def handle_starttag(self, tag, attributes):
        self.open.append(tag)
        self.tags.add(tag)
        self.titles |= {value for name, value in attributes if name == "title"}

    def handle_endtag(self, tag):
        assert self.open.pop() == tag

    def handle_data(self, data):
        self.passage += data if "pre" in self.open else ""
        self.marked += data if "mark" in self.open else ""


@pytest.mark.parametrize("kind", ["bytes", "text", "ids"])
def test_the_passage_is_shown_as_it_is_with_its_stretches_marked(db, tokenizer, kind):
    documents = {HOSTILE: PROSE, "other": "zzz " + HOSTILE}
    corpus = db.load("corpus", documents, tokenizer=None if kind == "bytes" else tokenizer)
    stolen = PROSE[PROSE.index(" Ü") :]
    passage = f"<img src=x>~{stolen}~ {HOSTILE}"
    trace = corpus.trace(corpus.tokenizer.encode(passage) if kind == "ids" else passage, 5)
    assert [trace.text_of(stretch) for stretch in trace] == [stolen, " " + HOSTILE]
    assert [stretch.places[0].document for stretch in trace] == [HOSTILE, "other"]
    assert 0.6 < trace.coverage < 1
    page = Page(trace._repr_html_())
    assert page.tags == {"div", "pre", "mark", "p", "table", "tr", "th", "td"}
    # A browser drops the line feed with which a `pre` starts.
    assert (page.passage, page.marked, page.titles) == ("\n" + passage, f"{stolen} {HOSTILE}", set(documents))


def test_overlaps_half_characters_and_bare_ids(db):
    corpus = db.load("bytes", {"a": "abcdé", "b": "cdêfg", "c": b"\xfe\xfd!!"})
    trace = corpus.trace("abcdêfg", 4)
    assert [trace.text_of(stretch) for stretch in trace] == ["abcdê", "cdêfg"]
    assert (trace.coverage, trace.documents) == (1, ["b", "a"])
    assert Page(trace._repr_html_()).titles == {"a", "a, b", "b"}
    assert Page(corpus.trace(b"\xfe\xfd!!", 4)._repr_html_()).marked == r"\xfe\xfd!!"
    assert Page(corpus.trace("")._repr_html_()).passage == "\n"
    ids = db.create("ids", np.array([7, 300, 9], np.uint16))
    assert Page(ids.trace([1, 300, 9], 2)._repr_html_()).marked == "300 9 "
