"""Small files in the layouts of instruments, for which no library has a writer."""

import json
import struct

import numpy as np
import tifffile

LIF_IDS = {"X": 1, "Y": 2, "Z": 3, "T": 4, "L": 5, "M": 10}


def lif_image(name, pixels, letters, steps, *, channels=("Green",), extra=""):
    """`steps` are in metres or seconds. C is the channels, and S is blue, green and red."""
    strides, dimensions = dict(zip(letters, pixels.strides)), ""
    for letter, n in zip(letters, pixels.shape):
        if letter in LIF_IDS:
            unit = {"T": "s", "M": ""}.get(letter, "m")
            dimensions += (
                f'<DimensionDescription DimID="{LIF_IDS[letter]}" NumberOfElements="{n}" '
                f'Origin="5e-7" Length="{steps.get(letter, 0) * (n - 1)}" Unit="{unit}" '
                f'BitInc="0" BytesInc="{strides[letter]}"/>'
            )
    described = "".join(
        f'<ChannelDescription DataType="0" ChannelTag="{3 - i if "S" in letters else 0}" '
        f'Resolution="{8 * pixels.itemsize}" NameOfMeasuredQuantity="" Min="0" Max="255" Unit="" '
        f'LUTName="{colour}" IsLUTInverted="0" BitInc="0" '
        f'BytesInc="{i * strides.get("S", strides.get("C", 0))}"/>'
        for i, colour in enumerate(channels)
    )
    content = (pixels if pixels.flags.c_contiguous else pixels.base).tobytes()
    xml = (
        f'<Element Name="{name}"><Data><Image><ImageDescription><Channels>{described}</Channels>'
        f"<Dimensions>{dimensions}</Dimensions></ImageDescription>{extra}</Image></Data>"
        f'<Memory Size="{len(content)}" MemoryBlockID="{name}"/><Children/></Element>'
    )
    return name, xml, content


def write_lif(path, *images):
    xml = (
        '<LMSDataContainerHeader Version="2"><Element Name="project"><Data><Experiment/></Data>'
        f"<Children>{''.join(xml for _, xml, _ in images)}</Children></Element>"
        "</LMSDataContainerHeader>"
    )
    file = struct.pack("<IIBI", 0x70, 5 + 2 * len(xml), 0x2A, len(xml)) + xml.encode("utf-16-le")
    for name, _, content in images:
        file += struct.pack(
            "<IIBQBI", 0x70, 14 + 2 * len(name), 0x2A, len(content), 0x2A, len(name)
        )
        file += name.encode("utf-16-le") + content
    path.write_bytes(file)


def _nd2_entry(key, value):
    kind = {bool: 1, int: 2, float: 6, str: 8, dict: 11}[type(value)]
    head = bytes([kind, len(key) + 1]) + f"{key}\0".encode("utf-16-le")
    if isinstance(value, str):
        return head + f"{value}\0".encode("utf-16-le")
    if isinstance(value, dict):
        body = b"".join(_nd2_entry(*item) for item in value.items())
        sizes = struct.pack("<IQ", len(value), len(head) + 12 + len(body))
        return head + sizes + body + bytes(8 * len(value))
    return head + struct.pack({1: "<?", 2: "<i", 6: "<d"}[kind], value)


def write_nd2(path, frames, channels, *, loops=(), seconds=(), pixel=0.0):
    """`frames` has rows, columns and all components. A loop is NIS's type and parameters."""
    count, height, width, components = frames.shape
    bits, experiment = 8 * frames.itemsize, {}
    for kind, given in reversed(loops):
        inner = {"ppNextLevelEx": {"i0": experiment}} if experiment else {}
        experiment = {"eType": kind, "uLoopPars": given, **inner}
    attributes = {"uiWidth": width, "uiHeight": height, "uiWidthBytes": frames.strides[1]}
    attributes |= {"uiComp": components, "uiBpcInMemory": bits, "uiBpcSignificant": bits}
    plane = {"uiCompCount": components // len(channels), "pFluorescentProbe": {"m_uiColor": 0}}
    planes = {f"a{i}": plane | {"sDescription": name} for i, name in enumerate(channels)}
    picture = {"bCalibrated": pixel > 0, "dCalibration": pixel or 1.0}
    picture["sPicturePlanes"] = {"uiCount": len(channels), "sPlaneNew": planes}
    attributes["uiSequenceCount"] = count
    chunks = {
        "ImageAttributesLV!": _nd2_entry("SLxImageAttributes", attributes),
        "ImageMetadataSeqLV|0!": _nd2_entry("SLxPictureMetadata", picture),
        "ImageMetadataLV!": _nd2_entry("SLxExperiment", experiment),
        "CustomData|AcqTimesCache!": (np.array(seconds, "<f8") * 1000).tobytes(),
    }
    chunks |= {f"ImageDataSeq|{i}!": bytes(8) + frame.tobytes() for i, frame in enumerate(frames)}

    def chunk(name, data, room):
        return struct.pack("<IIQ", 0x0ABECEDA, room, len(data)) + name.ljust(room, b"\0") + data

    file, index = chunk(b"ND2 FILE SIGNATURE CHUNK NAME01!", b"Ver3.0".ljust(64, b"\0"), 32), b""
    for name, data in chunks.items():
        index += name.encode() + struct.pack("<QQ", len(file), len(data))
        file += chunk(name.encode(), data, 4072)
    index += b"ND2 CHUNK MAP SIGNATURE 0000001!" + struct.pack("<Q", len(file))
    path.write_bytes(file + chunk(b"ND2 FILEMAP SIGNATURE NAME 0001!", index, 32))


def write_mmstack(path, planes, summary, pixel):
    """Micro-Manager's stack, of 16-bit `planes` by (channel, slice, frame, position)."""
    summary = json.dumps({"MicroManagerVersion": "2.0", **summary}).encode()
    own = json.dumps({"PixelSizeUm": pixel}).encode()
    first = 40 + len(summary)
    body, index = b"", b""
    for number, (place, plane) in enumerate(planes.items(), 1):
        start, (height, width) = first + len(body), plane.shape
        after = start + 162 + plane.nbytes
        tags = [(256, 4, 1, width), (257, 4, 1, height), (258, 3, 1, 16), (259, 3, 1, 1)]
        tags += [(262, 3, 1, 1), (273, 4, 1, start + 162), (277, 3, 1, 1), (278, 3, 1, height)]
        tags += [(279, 4, 1, plane.nbytes), (282, 5, 1, after), (283, 5, 1, after), (296, 3, 1, 3)]
        tags += [(51123, 2, len(own), after + 8)]
        following = after + 8 + len(own) if number < len(planes) else 0
        body += struct.pack("<H", 13) + b"".join(struct.pack("<HHII", *tag) for tag in tags)
        body += struct.pack("<I", following) + plane.tobytes() + struct.pack("<II", 1, 1) + own
        index += struct.pack("<5I", *place, start)
    marks = (54773648, first + len(body), 483765892, 0, 99384722, 0, 2355492, len(summary))
    head = b"II*\0" + struct.pack("<9I", first, *marks) + summary
    path.write_bytes(head + body + struct.pack("<II", 3453623, len(planes)) + index)


def write_lsm(path, channels, **stated):
    """One plane of several channels, and its thumbnail."""
    info = np.zeros((), np.dtype(tifffile.TIFF.CZ_LSMINFO).newbyteorder("<"))
    count, height, width = channels.shape
    stated |= {"MagicNumber": 67127628, "StructureSize": info.nbytes, "DimensionChannels": count}
    stated |= {"DimensionX": width, "DimensionY": height, "DimensionZ": 1, "DimensionTime": 1}
    for key, value in (stated | {"DimensionP": 1, "DimensionM": 1}).items():
        info[key] = value
    options = {"photometric": "rgb", "planarconfig": "separate", "metadata": None}
    with tifffile.TiffWriter(path) as file:
        file.write(channels, extratags=[(34412, "B", info.nbytes, info.tobytes())], **options)
        file.write(channels[:, ::2, ::2].astype("u1"), subfiletype=1, **options)


def write_stk(path, planes, pixel, spacing):
    """MetaMorph's stack has one page. Its tags point to fractions, which here end the file."""
    depths = [n for _ in planes for n in (round(spacing * 100), 100, 2451545, 0, 2451545, 0)]
    tags = [(33628, "I", 8, [0] * 8), (33629, "2I", 3 * len(planes), depths)]
    tifffile.imwrite(path, planes[0], metadata=None, resolution=(72, 72), extratags=tags)
    file = bytearray(path.read_bytes() + planes[1:].tobytes())
    with tifffile.TiffFile(path) as written:
        settings, per_plane = (written.pages[0].tags[code] for code in (33628, 33629))
    end = len(file)
    struct.pack_into("<I", file, settings.offset + 4, 4)
    struct.pack_into("<I", file, per_plane.offset + 4, len(planes))
    struct.pack_into("<8I", file, settings.valueoffset, 3, 1, 4, end, 5, end, 6, end + 8)
    path.write_bytes(file + struct.pack("<III", round(pixel * 100), 100, 3) + b"um\0")
