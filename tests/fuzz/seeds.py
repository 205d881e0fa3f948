"""Sound inputs for each parser, and pieces that tend to break one."""

from tests.support import samples
from tests.support.wire import collection, field, member, request

EDGES = [
    *(bytes([octet]) for octet in b"\0\x80\xff\n \"'\\{}[],:=#$-"),
    *(text.encode() for text in ("²", "٣", "İ", "\u2028", "nan", "inf", "1e999", "-1", "0", "2147483648", "9" * 5000)),
    b"\xff" * 4,
    b"\x7f\xff\xff\xff",
    bytes(4),
]
YAML = ["&a ", "*a", "!!set ", "? ", "- ", "<<: ", "\n  ", "---\n", '"\\ud800"', '"\\UFFFFFFFF"', '"\\0"', "[]", "{}"]

IPP_FIELDS = [
    field(0x47, "attributes-charset", "utf-8"),
    field(0x23, "job-state", 3),
    field(0x22, "last-document", b"\1"),
    field(0x31, "job-hold-until-time", bytes.fromhex("07ea 0102 030405 06 2b 0100")),
    field(0x32, "printer-resolution", bytes.fromhex("0000012c 0000012c 03")),
    field(0x33, "page-ranges", bytes.fromhex("00000001 00000002")),
    field(0x35, "job-name", b"\0\2en\0\2Hi"),
    field(0x30, "job-password", b"\xff"),
    field(0x13, "media"),
    collection("media-col", member("media-size"), collection("", member("x-dimension"), field(0x21, "", 21000))),
]
IPP = [request(*IPP_FIELDS) + b"data", *map(request, IPP_FIELDS)]

HTTP = [
    b"POST /ipp/print HTTP/1.1\r\nHost: a\r\nContent-Length: 2\r\n\r\nHiGET / HTTP/1.0\r\n\r\n",
    b"POST / HTTP/1.1\r\nConnection: Upgrade\r\nUpgrade: TLS/1.2\r\nTransfer-Encoding: chunked\r\n\r\n"
    b"2;a=b\r\nHi\r\n0\r\nTrailer: c\r\n\r\n",
]

CONFIGURATION = [
    b'Persona none\nDefine size 21000\nMake "A"\nAttr collection media-col-default {\n'
    b"  MEMBER collection media-size { MEMBER integer x-dimension $size MEMBER integer y-dimension 29700 }\n}\n",
    b"Persona none\nAttr rangeOfInteger copies-supported 1-9\nAttr resolution printer-resolution-default 300dpi\n"
    b"Attr enum print-quality-supported 3,high\nAttr octetString printer-alert <00ff>\n"
    b"Attr dateTime printer-current-time 2020-01-02T03:04:05Z\n",
    b"Persona none\nDeviceURI socket://printer.example:9100\nSocketListen 9100\nErrorPolicy abort-job\n",
    b"Persona none\n\fListen [::1]:631\nMaxDocumentSize 1.5m\nTimeout 2m\nMaxJobs 5\nAllowHost 192.0.2.0/24\n",
]

PERSONA = [
    b"version: 1\ndescription: Small\nextends: none\nattributes:\n  copies-supported: 1-9\n"
    b"  sides-supported: [one-sided]\n  printer-resolution-default: 300dpi\n  color-supported: true\n"
    b"  media-col-default: {media-size: {x-dimension: 21000, y-dimension: 29700}}\n",
]

SCENARIO = [
    b"version: 1\nseed: 7\nrules:\n  - {operation: Print-Job, status: server-error-busy, times: 2}\n",
    b"version: 1\nrules:\n  - {fault: delay, seconds: 1.5, probability: 0.1}\n  - {status: 503, headers: {A: b}}\n",
    b"version: 1\nrules:\n  - fault: media-jam\n    page: 3\n    attributes: {sides: two-*}\n"
    b"  - {recover: media-jam, operation: Get-Jobs, after: 4}\n",
]

_SMALL = {"size": (72, 72), "dpi": 16}
RASTER = [
    samples.apple_raster(2, **_SMALL),
    samples.apple_raster(color=True, **_SMALL),
    *(samples.pwg_raster(kind=kind, **_SMALL) for kind in ("black_1", "sgray_8", "srgb_8")),
]

PJL = [
    b'\x1b%-12345X@PJL JOB NAME="a"\r\n@PJL ENTER LANGUAGE=POSTSCRIPT\n%!PS\n\x04\x1b%-12345X@PJL EOJ\n',
    b'@PJL USTATUS DEVICE\r\nCODE=40022\r\nDISPLAY="Jam"\r\nONLINE=FALSE\r\n\f@PJL USTATUS PAGE\r\n2\r\n\f',
    b"@PJL USTATUS JOB\r\nSTART\r\n\f@PJL USTATUS JOB\r\nEND\r\nPAGES=3\r\n\f",
    b"%%[ pagecount: 7 ]%%%%[ Page: 1 ]%%%%[ PrinterError: out of paper ]%%%%[ Error: x; OffendingCommand: y ]%%\x04",
]

LPD = [
    b"\2lab\n\00219 cfA001host\nPalice\nJa\nfdfA\nNab\n\0\0035 dfA\nHello\0",
    b"\2lab\n\0032 dfA\nHi\0\1\n\0025 cfA001host\nldfB\n\0\003125899906843000 dfB\n%!PS\n",
    b"\4lab alice 7\n",
    b"\5lab alice 7\n",
]

PJL_PRINTER = {"document-format-supported": "application/pdf", "sides-default": "one-sided", "copies-default": 1}
PJL_COMMANDS = [
    f"@PJL {command}\r\n"
    for command in (
        *(f"USTATUS {topic}" for topic in ("JOB=ON", "PAGE=ON", "DEVICE=VERBOSE", "TIMED=5")),
        *('JOB NAME="a"', "SET COPIES=2", "INQUIRE COPIES", "DINQUIRE DUPLEX", "ECHO 1", "RESET"),
        *(f"INFO {category}" for category in ("ID", "STATUS", "PAGECOUNT", "CONFIG", "VARIABLES", "USTATUS")),
        *("EOJ", "USTATUSOFF"),
    )
]
PJL_DIALOGUES = [
    b"\x1b%-12345X" + "".join(PJL_COMMANDS).encode(),
    b"\x1b%-12345X" + "".join(PJL_COMMANDS[:6]).encode() + PJL[0] + b"@PJL EOJ\n",
]

# Get, GetNext and Set in both versions, and GetBulk.
SNMP_REQUESTS = [
    b"0&\x02\x01%c\x04\x06public%c\x19\x02\x01\x05\x02\x01\x00\x02\x01%c" % each
    + b"0\x0e0\x0c\x06\x08+\x06\x01\x02\x01\x01\x01\x00\x05\x00"
    for each in (*((version, kind, 0) for version in (0, 1) for kind in (0xA0, 0xA1, 0xA3)), (1, 0xA5, 9))
]

SNMP = [
    b"0:\x02\x01%c\x04\x06public\xa2-\x02\x01\x05\x02\x01\x00\x02\x01\x00" % version
    + b'0"0 \x06\x08+\x06\x01\x02\x01\x01\x01\x00\x04\x14Example network card'
    for version in (0, 1)
]
