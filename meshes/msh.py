"""Gets a Gmsh file safely through meshio, which trusts its counts and knows only plain text."""

import codecs
import io
import re
import tempfile
import warnings
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from typing import Any

import meshio
import numpy as np

from femdynamo.errors import InputError
from femdynamo.meshes.extrusion import Array

_SECTIONS = (b"MeshFormat", b"PhysicalNames", b"Entities", b"Nodes", b"Elements")


def load_msh(path: Path) -> Any:
    """The file as a meshio mesh. The messages leave it to the caller to name the file."""
    sections = _sections(_contents(path))
    try:
        _check_counts(sections)
        with (
            tempfile.TemporaryDirectory() as folder,
            redirect_stdout(io.StringIO()),
            redirect_stderr(io.StringIO()),
            warnings.catch_warnings(action="ignore"),
        ):
            clean = Path(folder, "mesh.msh")
            clean.write_bytes(b"".join(b"$%s\n%s$End%s\n" % (n, s, n) for n, s in sections.items()))
            # Unlike meshio.read, this raises on a bad file instead of ending the process.
            return meshio.gmsh.read(clean)
    except (InputError, OSError):
        raise
    except Exception as error:  # meshio fails on bad data with whatever NumPy happens to raise.
        if "Incompatible cell data" in str(error):
            raise InputError(
                "some elements are in no physical group; put the volume and each wall in one, and "
                "save with Mesh.SaveAll = 0"
            ) from error
        detail = str(error)[:100] or type(error).__name__
        raise InputError(f"the file is damaged ({detail}); save it again from Gmsh") from error


def _contents(path: Path) -> bytes:
    """The bytes, as Gmsh writes them on Unix. Other files are refused after their first block."""
    with path.open("rb") as file:
        head = file.read(1 << 16)
        wide = head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        text = head.decode("utf-16" if wide else "utf-8-sig", errors="replace")
        if not text.strip():
            raise InputError("the file is empty")
        header = re.search(r"^\s*\$MeshFormat\s+(\d[\d.]*)\s+([01])\s+[48]\s", text, re.MULTILINE)
        if not header:
            raise InputError("this is not a Gmsh mesh (.msh), which begins with $MeshFormat")
        if header[1] not in ("2", "2.0", "2.1", "2.2", "4.1"):
            raise InputError(f"Gmsh format {header[1]} is not supported; save it as 4.1 or 2.2")
        data = head + file.read()
    data = data.decode("utf-16", "replace").encode() if wide else data.removeprefix(codecs.BOM_UTF8)
    if header[2] == "1":
        return data
    return b"".join(line + b"\n" for line in map(bytes.strip, data.splitlines()) if line)


def _sections(data: bytes) -> dict[bytes, bytes]:
    """The sections that describe the mesh, without any data on it."""
    sections = {}
    for name in _SECTIONS:
        _, found, rest = data.partition(b"$%s\n" % name)
        body, closed, _ = rest.partition(b"$End%s" % name)
        if closed:
            sections[name] = body
        elif found or name in (b"MeshFormat", b"Nodes", b"Elements"):
            raise InputError(
                f"the file is truncated or holds no mesh: $End{name.decode()} is missing"
            )
    if names := sections.get(b"PhysicalNames"):
        sections[b"PhysicalNames"] = names.decode(errors="replace").encode()
    return sections


def _check_counts(sections: dict[bytes, bytes]) -> None:
    """meshio allocates by the counts and by the highest node number, before it reads the data."""
    version, mode, width = sections[b"MeshFormat"].split()[:3]
    modern, binary, size = version == b"4.1", mode == b"1", np.dtype(f"u{int(width)}")
    for name in (b"Nodes", b"Elements"):
        body = sections[name]
        if modern and binary:
            claimed = int(np.frombuffer(body, size, 2).max())
        else:
            claimed = max(map(int, body.partition(b"\n")[0].split()[:2]))
        if not 0 <= claimed <= len(body):
            kind = name.decode().lower()
            raise InputError(
                f"the file is damaged: it claims {claimed} {kind} in {len(body)} bytes"
            )
    body = sections[b"Nodes"]
    if modern:
        tags = _binary_tags(body, size) if binary else _text_tags(body)
    else:
        # meshio itself insists that a binary 2.2 file numbers its nodes 1, 2, 3, ...
        tags = np.array([] if binary else body.split()[1::4], dtype=float)
    if tags.max(initial=0) > max(20_000_000, 10 * len(tags)):
        raise InputError(
            f"its {len(tags)} nodes are numbered up to {tags.max():.0f}; renumber them in Gmsh"
        )


def _text_tags(body: bytes) -> Array:
    words, start = body.split(), 4
    tags: list[bytes] = []
    for _ in range(int(words[0])):
        count = abs(int(words[start + 3]))
        tags += words[start + 4 : start + 4 + count]
        start += 4 + 4 * count
    return np.array(tags, dtype=float)


def _binary_tags(body: bytes, size: np.dtype[Any]) -> Array:
    tags, start = [np.zeros(0, size)], 4 * size.itemsize
    for _ in range(int(np.frombuffer(body, size, 1)[0])):
        count = int(np.frombuffer(body, size, 1, start + 12)[0])
        start += 12 + size.itemsize
        tags.append(np.frombuffer(body, size, count, start))
        start += count * (size.itemsize + 24)
    return np.concatenate(tags)
