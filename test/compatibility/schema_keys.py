"""A JSON Schema as a flat table of dotted keys, each with what it allows."""

import math


def allowed_values(schema):
    return dict(_keys(schema, schema.get("$defs", {}), ""))


def _keys(group, definitions, prefix):
    for name, declared in group.get("properties", {}).items():
        key, forms = prefix + name, list(_forms(declared, definitions))
        rules = {"required": name in group.get("required", ()), "types": sorted({f.get("type", "any") for f in forms})}
        for form in forms:
            choices = form.get("enum", [form["const"]] if "const" in form else [])
            if choices:
                rules["choices"] = [*rules.get("choices", ()), *choices]
            rules |= {limit: form[limit] for limit in (*_LOWER, *_UPPER) if limit in form}
            for inner in _forms(form.get("items", form), definitions):
                if key != "vehicles.settings":  # which repeats `settings`
                    yield from _keys(inner, definitions, f"{key}.")
        yield key, rules


def _forms(declared, definitions):
    if "$ref" in declared:
        yield from _forms(definitions[declared["$ref"].rpartition("/")[2]], definitions)
    elif options := declared.get("anyOf") or declared.get("oneOf") or declared.get("allOf"):
        for option in options:
            yield from _forms(option, definitions)
    else:
        yield declared


_LOWER = ("minimum", "exclusiveMinimum", "minLength")
_UPPER = ("maximum", "exclusiveMaximum", "maxLength", "maxItems")


def refuses_more(old, new):
    """Whether the rules `new` refuse a value, or an omission, that `old` allowed."""
    types = {*new["types"], *(["integer"] if "number" in new["types"] else [])}
    return (
        (new["required"] and not old["required"])
        or not ("any" in types or types >= set(old["types"]))
        or ("choices" in new and not set(new["choices"]) >= set(old.get("choices", [None])))
        or _lowest(new) > _lowest(old)
        or _highest(new) < _highest(old)
    )


def _lowest(rules):
    return max(((rules[name], "exclusive" in name) for name in _LOWER if name in rules), default=(-math.inf, False))


def _highest(rules):
    return min(((rules[name], "exclusive" not in name) for name in _UPPER if name in rules), default=(math.inf, True))
