"""A Griffe extension that turns into Markdown the parts of NumPy's style that it leaves as text."""

import re

import griffe

NESTED_ENTRY = re.compile(r"(?m)^    (\w+(?:, \w+)*) : (.*)\n(?=        )")
SEE_ALSO = re.compile(r"(?s)See Also\n-+\n.*?(?=\n\n|\Z)")
CHOICES = re.compile(r" : \{(.*?)\}")  # Griffe would call the first one the default


class AsMarkdown(griffe.Extension):
    def on_instance(self, *, obj: griffe.Object, **_: object) -> None:
        if not obj.docstring:
            return
        text = CHOICES.sub(
            lambda found: " : " + found[1].replace(", ", " or "), obj.docstring.value
        )
        text = NESTED_ENTRY.sub(r"    - **`\1`** (\2):\n", text)
        text = SEE_ALSO.sub(lambda found: re.sub(r"(?m)^(\S+) : ", r"- `\1`: ", found[0]), text)
        obj.docstring.value = re.sub(r"(?:\.\. )?(\[\d\])_?", r"\1", text)
