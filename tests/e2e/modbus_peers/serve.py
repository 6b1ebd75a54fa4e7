"""Runs Debian's libmodbus or pymodbus as slave 1: serve.py LIBRARY FRAMING PORT IMAGE.

PORT is a TCP port number, or the path at which to make a serial port. IMAGE is JSON: a list of values for each of
the four tables. It prints "ready" once the port exists.
"""
import asyncio
import ctypes
import json
import os
import select
import sys
import threading
import tty

TABLES = ("coil", "discrete", "input", "holding")  # in libmodbus's order


def null_modem(link):
    """Joins two ptys, since both ends want to open a path. `link` leads to one; the other is returned."""
    (near, near_slave), (far, far_slave) = os.openpty(), os.openpty()
    tty.setraw(near_slave)
    tty.setraw(far_slave)
    os.symlink(os.ttyname(far_slave), link)

    def carry():
        while True:
            for end in select.select([near, far], [], [])[0]:
                os.write(far if end == near else near, os.read(end, 4096))
    threading.Thread(target=carry, daemon=True).start()
    return os.ttyname(near_slave)


class Mapping(ctypes.Structure):
    _fields_ = [("sizes_and_starts", ctypes.c_int * 8),
                ("coil", ctypes.POINTER(ctypes.c_uint8)), ("discrete", ctypes.POINTER(ctypes.c_uint8)),
                ("input", ctypes.POINTER(ctypes.c_uint16)), ("holding", ctypes.POINTER(ctypes.c_uint16))]


def serve_libmodbus(framing, port, image):
    library = ctypes.CDLL("libmodbus.so.5")
    library.modbus_new_tcp.restype = library.modbus_new_rtu.restype = ctypes.c_void_p
    library.modbus_mapping_new.restype = ctypes.POINTER(Mapping)
    mapping = library.modbus_mapping_new(*(len(image[table]) for table in ("coil", "discrete", "holding", "input")))
    for table in TABLES:
        for place, value in enumerate(image[table]):
            getattr(mapping.contents, table)[place] = value

    if framing == "tcp":
        context = ctypes.c_void_p(library.modbus_new_tcp(b"127.0.0.1", int(port)))
        listener = ctypes.c_int(library.modbus_tcp_listen(context, 1))
    else:
        context = ctypes.c_void_p(library.modbus_new_rtu(null_modem(port).encode(), 9600, ctypes.c_char(b"N"), 8, 1))
        library.modbus_set_slave(context, 1)
        assert library.modbus_connect(context) == 0
    print("ready", flush=True)
    request = ctypes.create_string_buffer(260)
    while framing == "rtu" or library.modbus_tcp_accept(context, ctypes.byref(listener)) >= 0:
        while (size := library.modbus_receive(context, request)) >= 0:
            library.modbus_reply(context, request, size, mapping) if size else None


async def serve_pymodbus(framing, port, image):
    from pymodbus.datastore import ModbusSequentialDataBlock, ModbusServerContext, ModbusSlaveContext
    from pymodbus.server.async_io import ModbusSerialServer, ModbusTcpServer
    from pymodbus.transaction import ModbusRtuFramer, ModbusSocketFramer

    blocks = {key: ModbusSequentialDataBlock(0, image[table]) for key, table in zip(("co", "di", "ir", "hr"), TABLES)}
    context = ModbusServerContext({1: ModbusSlaveContext(**blocks, zero_mode=True)}, single=False)
    framer = ModbusRtuFramer if framing == "rtu" else ModbusSocketFramer
    if port.isdigit():
        server = ModbusTcpServer(context, framer, address=("127.0.0.1", int(port)), allow_reuse_address=True)
    else:
        server = ModbusSerialServer(context, framer, port=null_modem(port), baudrate=9600)
        await server.start()
    print("ready", flush=True)
    await server.serve_forever()


if __name__ == "__main__":
    arguments = sys.argv[2], sys.argv[3], json.loads(sys.argv[4])
    serve_libmodbus(*arguments) if sys.argv[1] == "libmodbus" else asyncio.run(serve_pymodbus(*arguments))
