"""How much a recording or an upload may hold. Each limit is far above what recorders write.

Never lower one: rebuilding a stored file checks some of them again. For the same reason, apply a
new one through `readings.limit`.
"""

MAX_LEADS = 1024
MAX_SAMPLES = 1 << 36
"""In all leads together. A few lines of header can declare any length of absent signal."""
MAX_SEGMENT_SIGNALS = 1 << 20
"""The signals of all a record's segments, added up."""
MAX_HEADER_BYTES = 16 << 20
MAX_HEADER_LINES = 1 << 19
MAX_ANNOTATIONS = 1 << 22
"""In a record's WFDB annotation files together: more than a month of beats."""
MAX_ANNOTATION_BYTES = 32 << 20
"""Larger annotation files are kept, but not parsed."""
MAX_MEMBERS = 200_000
"""Entries in all the archives of one upload."""
MAX_ZIP_DIRECTORY_BYTES = 64 << 20
MAX_TAR_HEADER_BYTES = 64 << 10
"""A member's long name or extended attributes."""
MAX_UNPACKED_BYTES = 32 << 30
MAX_ZIP_DEPTH = 3
MAX_DOCUMENT_BYTES = 512 << 20
"""XML, JSON, or a table with leads as rows, which are read into memory."""
MAX_DOCUMENT_DEPTH = 100
MAX_DOCUMENT_NODES = 1 << 21
"""XML elements, or JSON values."""
MAX_XML_ATTRIBUTES = 1 << 10
"""Of one element."""
MAX_XML_NAMES = 1 << 16
"""Different names of elements and attributes."""
MAX_BASE64_LINES = 1 << 19
"""In one element."""
MAX_XLI_SAMPLES = 1 << 23
"""In all the compressed leads of a Philips file. A resting ECG has about 2¹⁶."""
MAX_LINE_BYTES = 1 << 20
"""One line of a table."""
MAX_TABLE_COLUMNS = MAX_LEADS + 16
"""With room for times and labels. A wider table has its leads as rows."""
MAX_TABLE_EVENTS = 200_000
"""Pauses in a table's time column, and likewise labels that become annotations."""
MAX_LISTED_RECORDINGS = 10_000
"""In a table with a row for each recording."""
MAX_SCP_BYTES = 64 << 20
MAX_SCP_SAMPLES = 1 << 24
"""In all leads together. SCP-ECG gives a lead at most 65,535 bytes."""
MAX_MFER_DEFINITIONS = 1 << 20
"""The tagged parts of an MFER file, and likewise the channels of all its frames added up."""
MAX_MFER_LAYOUTS = 1 << 14
"""Different definitions of its channels."""
MAX_MFER_DEPTH = 16
MAX_ATC_BLOCKS = 1 << 10
MAX_DICOM_ATTRIBUTE_BYTES = 64 << 20
"""Everything up to the end of the waveforms that is not a sample."""
MAX_DICOM_ITEMS = 1 << 20
MAX_UNPACKED_ARRAY_BYTES = 8 << 30
"""In a compressed .mat or .npz."""
MAX_MAT_ELEMENTS = 200_000
"""The tagged parts of a .mat file; an array has about five."""
MAX_MAT_DEPTH = 32
MAX_HDF5_OBJECTS = 200_000
"""Groups, data sets, links and attributes."""
MAX_HDF5_EXPANSION = 2000
"""Bytes of numbers for each byte of the file. Deflate reaches about 1,000."""
MAX_HDF5_CHUNK_BYTES = 256 << 20
MAX_WORKBOOK_BYTES = 2 << 30
"""All the parts of an .xlsx, unpacked."""
MAX_SHEETS = 256
MAX_SHEET_ROWS = 1 << 20
"""As in Excel."""
MAX_PARSER_BYTES = 2 << 30
"""The memory of a parser that runs in a process of its own."""
MAX_PARSER_SECONDS = 30
"""Its processor time without progress."""
