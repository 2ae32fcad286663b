"""The outline of a KML document: its placemarks in order, and the folders that hold them."""

from collections.abc import Iterator
from xml.etree.ElementTree import Element, SubElement, tostring

Folders = tuple[str, ...]  # These are names, from the outermost folder inwards.

NOT_READ = {
    "NetworkLink": "its links to other files or addresses (NetworkLink) are not followed",
    "GroundOverlay": "its pictures (GroundOverlay) are left out",
    "PhotoOverlay": "its pictures (PhotoOverlay) are left out",
}


def contents(folder: Element, outer: Folders = ()) -> Iterator[tuple[Folders, Element]]:
    """List the placemarks, links and pictures in a folder and its subfolders, in the file's order."""
    folders = (*outer, (folder.findtext("name") or folder.tag).strip())
    for element in folder:
        if element.tag in ("Document", "Folder"):
            yield from contents(element, folders)
        elif element.tag == "Placemark" or element.tag in NOT_READ:
            yield folders, element


def flattened(root: Element, placemarks: list[Element]) -> str:
    """Write the placemarks as one folder with one schema, which GDAL reads as one layer in their order."""
    document = Element("Document")
    schema = SubElement(document, "Schema", id="all", name="all")
    schema.extend({field.get("name"): field for field in root.iter("SimpleField")}.values())
    for data in root.iter("SchemaData"):
        data.set("schemaUrl", "#all")
    SubElement(document, "Folder").extend(placemarks)
    return tostring(document, "unicode")
