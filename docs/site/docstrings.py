"""A Griffe extension that turns into Markdown the parts of NumPy's style that it leaves as text."""

import re

import griffe

import tsbl_port

NESTED_ENTRY = re.compile(r"(?m)^    (\w+(?:, \w+)*) : (.*)\n(?=        )")
SEE_ALSO = re.compile(r"(?s)See Also\n-+\n.*?(?=\n\n|\Z)")
CHOICES = re.compile(r" : \{(.*?)\}")  # Griffe would call the first one the default


def _links(entry: re.Match[str]) -> str:
    """The start of an item of "See Also". A name that is not public fails the build."""
    names = entry[1].split(", ")
    links = (f"[`{name}`][{getattr(tsbl_port, name).__module__}.{name}]" for name in names)
    return f"- {', '.join(links)}: "


class AsMarkdown(griffe.Extension):
    def on_instance(self, *, obj: griffe.Object, **_: object) -> None:
        if not obj.docstring:
            return
        text = CHOICES.sub(
            lambda found: " : " + found[1].replace(", ", " or "), obj.docstring.value
        )
        text = NESTED_ENTRY.sub(r"    - **`\1`** (\2):\n", text)
        text = SEE_ALSO.sub(
            lambda found: re.sub(r"(?m)^(\w+(?:, \w+)*) : ", _links, found[0]), text
        )
        obj.docstring.value = re.sub(r"(?:\.\. )?(\[\d\])_?", r"\1", text)
