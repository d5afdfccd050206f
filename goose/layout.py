"""The GOOSE PDU of IEC 61850-8-1.

61 { 80 gocbRef | 81 timeAllowedToLive | 82 datSet | [83 goID] | 84 t | 85 stNum | 86 sqNum |
     87 simulation | 88 confRev | 89 ndsCom | 8A numDatSetEntries | AB { members } }

`t` is four bytes of seconds, three of binary fraction and one of time quality.
"""

from enum import IntEnum

MAX_COUNTER = 0xFFFFFFFF
TIME_SIZE = 8


class Tag(IntEnum):
    PDU = 0x61
    GOCB_REF = 0x80
    TIME_ALLOWED = 0x81
    DAT_SET = 0x82
    GO_ID = 0x83
    TIME = 0x84
    ST_NUM = 0x85
    SQ_NUM = 0x86
    SIMULATION = 0x87
    CONF_REV = 0x88
    NDS_COM = 0x89
    ENTRIES = 0x8A
    ALL_DATA = 0xAB


class Data(IntEnum):
    """The tags of members."""

    ARRAY = 0xA1
    STRUCTURE = 0xA2
    BOOLEAN = 0x83
    BIT_STRING = 0x84
    INTEGER = 0x85
    UNSIGNED = 0x86
    FLOAT = 0x87
    OCTET_STRING = 0x89
    VISIBLE_STRING = 0x8A
    BINARY_TIME = 0x8C
    UTC_TIME = 0x91
