"""Check a change that the page asks for to a whole row of the list, such as a fault."""

import re
from typing import Any

from seislight.errors import SeislightError
from seislight.viewer._hooks import ACTIONS, Anchor, Edit, name_after
from seislight.viewer.labels import LabelStore
from seislight.viewer.spec import Listing

LONGEST_NAME = 60


def edits_after(sent: dict[str, Any], store: LabelStore, listing: Listing | None) -> list[Edit]:
    """The page sends an `action`, a `name` and a `target`. With `undo`, that edit is taken back."""
    edits, view = store._edits, store.view
    action, name, target = (str(sent.get(key, "")) for key in ("action", "name", "target"))
    if sent.get("undo"):
        return [at for at in edits if (at.action, at.name, at.target) != (action, name, target)]
    if action not in ACTIONS or not view._takes_edits or listing is None:
        raise SeislightError("This list cannot be changed in that way. Reload the page.")
    if sent.get("evidence") != view._evidence:
        raise SeislightError("The results have been replaced, so that is not done. Look again.")
    anchors = {
        each.name: Anchor(each.place.direction, each.place.index, [float(at) for at in each.node])
        for each in [*listing.findings, *view._added(store.labelled)]
        if each.node
    }
    rows = [name, target] if action == "merge" else [name]
    names = [name_after(edits, row) if row in anchors else None for row in rows]
    if None in names:
        raise SeislightError(
            f"{rows[names.index(None)][:LONGEST_NAME]} is not in the list any more."
        )
    if action == "rename":
        target = re.sub(r"[^\w.+-]+", "_", target.strip())[:LONGEST_NAME]
        if not target:
            raise SeislightError(f"Give {name} a name.")
        # A name that another has had would still lead to that one.
        taken = {*anchors, *(each for edit in edits for each in (edit.name, edit.target))}
        if target in taken and name_after(edits, target) != names[0]:
            raise SeislightError(
                f"Another is or was called {target}. Choose another name, or merge them."
            )
    else:
        target = str(names[1]) if action == "merge" else ""
    if target == names[0]:
        return edits
    return [*edits, Edit(action, str(names[0]), target, [anchors[row] for row in rows])]  # type: ignore[arg-type]
