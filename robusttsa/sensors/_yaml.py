"""Setting scalar keys of one YAML mapping, while the rest of the text stays as it is.

Dumping parsed YAML would reformat it. So each value is spliced into the text where the
parser found the old one, and the result is accepted only if it reads back as intended.
"""

import copy
import json
import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.composer import Composer
from ruamel.yaml.error import YAMLError
from ruamel.yaml.events import AliasEvent
from ruamel.yaml.nodes import MappingNode, Node, ScalarNode, SequenceNode
from ruamel.yaml.resolver import VersionedResolver

# The keys and list positions that lead from the top of a document to a mapping.
Location = tuple[Any, ...]

_STRING = "tag:yaml.org,2002:str"
_FLOAT = "tag:yaml.org,2002:float"
_NULL = "tag:yaml.org,2002:null"
_MERGE_KEY = ("tag:yaml.org,2002:merge", "<<")

# The parser rejects OpenCV's header, "%YAML:1.0".
_HEADER = re.compile(r"^%(?=YAML)", re.MULTILINE)
# Characters that mean nothing special, in block style or in flow style.
_PLAIN_WORD = re.compile(r"[\w/~][\w/.-]*", re.ASCII)
_COLON = re.compile(r"[ \t]*:")
_LINE_END = re.compile(r"\r\n|\r|\n")
_INDENT = 2  # of the first key in a section, as most YAML writers indent it


class _AliasComposer(Composer):
    """Marks an alias where it is written, instead of where its anchor is."""

    def compose_node(self, parent: Any, index: Any) -> Any:
        event = self.parser.peek_event()
        if isinstance(event, AliasEvent):
            node = copy.copy(super().compose_node(parent, index))
            node.start_mark = event.start_mark
            node.end_mark = event.end_mark
            node.anchor = None
            if not isinstance(node, ScalarNode):
                node.flow_style = True  # it ends at its own mark, unlike a block
            return node
        if event.anchor in self.anchors:
            raise ValueError(f"The anchor &{event.anchor} occurs twice. Rename one.")
        return super().compose_node(parent, index)


def _compose(text: str) -> Any:
    """The node tree, or None for no document. Its marks are positions in `text`."""
    readable = _HEADER.sub("#", text)
    yaml = YAML(typ="safe", pure=True)
    yaml.Composer = _AliasComposer
    return yaml.compose(readable)


def _data(node: Node) -> Any:
    """What a node means. A scalar that is no string, float or null is (tag, text)."""
    if isinstance(node, MappingNode):
        return _mapping_data(node)
    if isinstance(node, SequenceNode):
        return [_data(item) for item in node.value]
    if node.tag == _NULL:
        return None
    if node.tag == _STRING:
        return node.value
    if node.tag == _FLOAT:
        with suppress(ValueError):  # Python does not read ".inf" and ".nan"
            return float(node.value)
    return node.tag, node.value


def _mapping_data(node: MappingNode) -> dict[Any, Any]:
    """A mapping's own entries, and those that it inherits through a merge key."""
    entries = {}
    for key_node, value_node in node.value:
        if not isinstance(key_node, ScalarNode):
            raise ValueError("A list or a mapping is used as a key. Give it a name.")
        key = _data(key_node)
        if key in entries:
            raise ValueError(f"The key {key_node.value} occurs twice. Remove one.")
        entries[key] = _data(value_node)
    merged = entries.pop(_MERGE_KEY, [])
    for source in merged if isinstance(merged, list) else [merged]:
        if not isinstance(source, dict):
            raise ValueError("A merge key (<<) refers to no mapping. Correct it.")
        entries = source | entries
    return entries


def load(text: str) -> dict[Any, Any]:
    """The data of a document that is a mapping or empty. Unknown tags are accepted."""
    try:
        root = _compose(text)
        data = None if root is None else _data(root)
    except YAMLError as error:
        raise ValueError(
            f"It is not one valid YAML document. Correct it, or write to a new file.\n{error}"
        ) from error
    except RecursionError:
        raise ValueError("An alias contains itself. Write out its value.") from None
    if not isinstance(data, dict | None):
        raise ValueError("It is not a mapping of keys to values. Write to a new file.")
    return data or {}


def _spelling(value: float | str) -> str:
    """A value as readers of both YAML 1.1 and YAML 1.2 understand it."""
    if not isinstance(value, str):
        return f"{value:.6e}"  # without the dot, YAML 1.1 reads a string
    resolvers = [VersionedResolver(version) for version in ("1.1", "1.2")]
    tags = {str(each.resolve(ScalarNode, value, (True, False))) for each in resolvers}
    if tags == {_STRING} and _PLAIN_WORD.fullmatch(value):
        return value
    return json.dumps(value)


def _is_blank(node: Any) -> bool:
    return node is None or node.start_mark.index == node.end_mark.index


def _find(mapping: Any, name: str) -> tuple[Node, Node] | None:
    """The nodes of a key and its value, if the mapping itself spells them out."""
    entries = mapping.value if isinstance(mapping, MappingNode) else []
    return next((entry for entry in entries if entry[0].value == name), None)


def _after_colon(text: str, key: Node) -> int:
    colon = _COLON.match(text, key.end_mark.index)
    return int(colon.end() if colon else key.end_mark.index)


def _end(text: str, node: Node) -> int:
    """Where a node's last value ends. A block's own mark lies past later comments."""
    if isinstance(node, MappingNode) and not node.flow_style:
        return _entry_end(text, *node.value[-1])
    if isinstance(node, SequenceNode) and not node.flow_style:
        return _end(text, node.value[-1])
    return len(text[: node.end_mark.index].rstrip())


def _entry_end(text: str, key: Node, value: Node) -> int:
    return _after_colon(text, key) if _is_blank(value) else _end(text, value)


def _newline(text: str) -> str:
    found = _LINE_END.search(text)
    return found.group() if found else "\n"


def _replace_value(text: str, key: Node, old: Node, new: str) -> str:
    if not isinstance(old, ScalarNode):
        raise ValueError(
            f"{key.value} holds several values, which one value would overwrite. "
            "Remove the key, or write to a new file."
        )
    if old.anchor:
        new = f"&{old.anchor} {new}"
    start = _after_colon(text, key)
    gap = text[start : old.start_mark.index]
    if _is_blank(old) or "#" not in gap:  # a comment before the value stays
        gap = " "
    return text[:start] + gap + new + text[_entry_end(text, key, old) :]


def _add_line(text: str, after: int, line: str) -> str:
    """Add a line below the one that holds the position `after`."""
    line_end = _LINE_END.search(text, after)
    position = line_end.start() if line_end else len(text)
    return text[:position] + _newline(text) + line + text[position:]


def _add_entry(text: str, mapping: MappingNode, entry: str) -> str:
    if not mapping.value:
        closing_brace = mapping.end_mark.index - 1
        return text[:closing_brace] + entry + text[closing_brace:]
    last_key, last_value = mapping.value[-1]
    end = _entry_end(text, last_key, last_value)
    if mapping.flow_style:
        comma = " , " if _is_blank(last_value) else ", "  # "key:," would be one word
        return text[:end] + comma + entry + text[end:]
    first_key, _ = mapping.value[0]
    return _add_line(text, end, " " * first_key.start_mark.column + entry)


def _start_document(text: str, root: Any, entry: str) -> str:
    """Write the first entry, below any comments and above any end marker."""
    position = len(text) if root is None else root.start_mark.index
    head = text[:position]
    if head and not head.endswith(("\r", "\n")):
        head += _newline(text)
    return head + entry + _newline(text) + text[position:]


def _splice(text: str, location: Location, name: str, value: str) -> str:
    """Write one key. The caller checks what the new text means."""
    node = _compose(text)
    section_key = None
    for step in location:
        if isinstance(node, SequenceNode):
            node = node.value[step]
        elif section := _find(node, step):
            section_key, node = section
        else:
            return text  # the section is inherited, and has no text of its own
    if existing := _find(node, name):
        return _replace_value(text, *existing, value)
    entry = f"{name}: {value}"
    if isinstance(node, MappingNode):
        return _add_entry(text, node, entry)
    if section_key is None:
        return _start_document(text, node, entry)
    indent = " " * (section_key.start_mark.column + _INDENT)
    return _add_line(text, section_key.end_mark.index, indent + entry)


def _mapping_at(data: Any, location: Location) -> Any:
    """The mapping at `location`, where an empty section becomes an empty mapping."""
    for step in location:
        if data[step] is None:
            data[step] = {}
        data = data[step]
    return data


def _reads_as(text: str, expected: dict[Any, Any]) -> bool:
    try:
        return load(text) == expected
    except ValueError:
        return False


def set_keys(text: str, location: Location, values: Mapping[str, float | str]) -> str:
    """The text with `values` set in the mapping at `location`, and no other data changed.

    Raises a ValueError that gives the cause and the remedy if that cannot be done.
    """
    expected = load(text)
    mapping = _mapping_at(expected, location)
    for name, value in values.items():
        spelling = _spelling(value)
        mapping[name] = value if isinstance(value, str) else float(spelling)
        text = _splice(text, location, name, spelling)
        if not _reads_as(text, expected):
            raise ValueError(
                f"Setting {name} would change other values or break the syntax, as when "
                "an alias (*name) shares it. Write the keys as plain 'key: value' lines, "
                "or write to a new file."
            )
    return text
