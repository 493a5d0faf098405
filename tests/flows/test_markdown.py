import pandas as pd
from hypothesis import example, given
from hypothesis import strategies as st
from markdown_it import MarkdownIt

from msdask_flows.orchestration.markdown import as_text, markdown_table

PARSER = MarkdownIt().enable(["table", "strikethrough"])


def shown(markdown):
    """The text of each paragraph and cell. Anything but plain text fails."""
    tokens = PARSER.parse(markdown)
    assert {token.tag for token in tokens} <= {"", "p", "table", "thead", "tbody", "tr", "th", "td"}
    spans = [token.children for token in tokens if token.type == "inline"]
    assert all(child.type == "text" for span in spans for child in span)
    return ["".join(child.content for child in span).replace("\u2060", "") for span in spans]


@given(st.text("ab1 \n\\|`*_~<>[]()!#&;:-.=/@", min_size=1).filter(str.strip))
@example("<img src=x onerror=alert(1)> [a](b) **c** | d")
@example("a\\|b")
def test_users_text_stays_text(text):
    expected = " ".join(text.split())
    assert shown(as_text(text)) == [expected]
    assert shown(markdown_table(pd.DataFrame({text: [text], "p": 0.5}))) == [
        *(expected, "p"),
        *(expected, "0.5"),
    ]
