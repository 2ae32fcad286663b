"""The outline of a KML document: its placemarks in order, and the folders that hold them."""

from collections.abc import Iterator
from xml.etree.ElementTree import Element, SubElement, tostring

Folders = tuple[str, ...]  # These are names, from the outermost folder inwards.

FOLDER = "placemarks"
_AT_ONCE = 5000  # GDAL needs ten times a document's size in memory.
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


def flattened(root: Element, placemarks: list[Element]) -> Iterator[bytes]:
    """Write the placemarks, a batch at a time, as one folder with one schema. GDAL reads that as one layer."""
    fields = {field.get("name"): field for field in root.iter("SimpleField")}
    for data in root.iter("SchemaData"):
        data.set("schemaUrl", "#all")
    for first in range(0, len(placemarks), _AT_ONCE):
        document = Element("Document")
        SubElement(document, "Schema", id="all", name="all").extend(fields.values())
        SubElement(folder := SubElement(document, "Folder"), "name").text = FOLDER
        folder.extend(placemarks[first : first + _AT_ONCE])
        yield tostring(document, "unicode").encode()
