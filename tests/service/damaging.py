"""Damages stored data as a failing disk would, and runs the operator's commands."""

import io

from django.core.management import CommandError, call_command
from django.db import connection


def flipped(data):
    data, at = bytes(data), len(data) // 2
    return data[:at] + bytes([data[at] ^ 1]) + data[at + 1 :]


def flip(row, column="data"):
    """One bit. By SQL, since a field may transform its value. A second call undoes it."""
    table, key = row._meta.db_table, row._meta.pk.get_db_prep_value(row.pk, connection)
    with connection.cursor() as cursor:
        cursor.execute(f"SELECT {column} FROM {table} WHERE id = %s", [key])
        data = flipped(cursor.fetchone()[0])
        cursor.execute(f"UPDATE {table} SET {column} = %s WHERE id = %s", [data, key])


def flip_piece(blob, number=0):
    flip(blob.pieces.get(number=number))


def command(*arguments):
    """Its exit status, and its standard output."""
    out = io.StringIO()
    try:
        call_command(*arguments, stdout=out, stderr=io.StringIO())
    except CommandError as error:
        return error.returncode, out.getvalue()
    return 0, out.getvalue()
