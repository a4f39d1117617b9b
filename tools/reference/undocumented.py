"""Usage: undocumented.py XML-FOLDER

Lists the public names in Doxygen's XML that have no comment, and fails if there are any.
"""
import sys
from pathlib import Path
from xml.etree import ElementTree


def is_documented(element):
    return any("".join(element.find(part).itertext()).strip() for part in ("briefdescription", "detaileddescription"))


def is_public(element):
    return element.get("prot") != "private"


def needs_comment(member):
    """Destructors, deleted functions and friend classes give a caller no name to use."""
    is_deleted = member.findtext("argsstring", "").endswith("=delete")
    is_friend_class = member.get("kind") == "friend" and member.findtext("type") in ("class", "struct")
    return is_public(member) and not (member.findtext("name").startswith("~") or is_deleted or is_friend_class)


def names_in(compound):
    """Each name that needs a comment: its element, where it is declared, and how it is written."""
    scope = compound.findtext("compoundname")
    if compound.get("kind") != "file":
        yield compound, compound.find("location"), scope
    for member in filter(needs_comment, compound.iter("memberdef")):
        name = f"{scope}::{member.findtext('name')}"
        yield member, member.find("location"), name
        for value in member.iter("enumvalue"):
            yield value, member.find("location"), f"{name}::{value.findtext('name')}"


def main(folder):
    total = missing = 0
    for file in sorted(Path(folder).glob("*.xml")):
        for compound in filter(is_public, ElementTree.parse(file).iter("compounddef")):
            if compound.get("kind") in ("dir", "page") or compound.findtext("compoundname") == "std":
                continue
            for element, location, name in names_in(compound):
                total += 1
                if not is_documented(element):
                    missing += 1
                    print(f"{location.get('file')}:{location.get('line')}: {name} has no comment")
    print(f"{total - missing} of {total} public names are documented.")
    return 1 if missing or not total else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1]))
