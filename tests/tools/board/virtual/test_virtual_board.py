"""The virtual board behaves as hardware does, to unmodified mpremote."""

import ast
import subprocess
import sys
from contextlib import closing

import pytest
import serial
from support.boards import hard_reset, mpremote, run_mpremote, wait_for
from ubms_tools.board.link import BoardError, Link, connect
from ubms_tools.board.virtual import virtual_board
from ubms_tools.board.virtual.install import cache_folder

COUNTER = """
import machine, time
count = 0
def tick(_):
    global count
    count += 1
began = time.ticks_ms()
timer = machine.Timer(-1, period=10, callback=tick)
"""
# On a busy computer `onStuck` can come at any call. This has it come at each one that takes input.
STARVE = """
const { subarray } = Buffer.prototype;
let within = false;
Buffer.prototype.subarray = function (...bounds) {
  if (!within) {
    within = true;
    globalThis.onStuck?.();
    within = false;
  }
  return subarray.apply(this, bounds);
};
"""


def expect(terminal, text):
    heard = terminal.read_until(text)
    assert heard.endswith(text), heard
    return heard


@pytest.mark.parametrize("socket", [False, True])
@pytest.mark.slow
def test_files_survive_resets_byte_for_byte(socket, tmp_path):
    (tmp_path / "data" / "deep").mkdir(parents=True)
    (tmp_path / "data" / "deep" / "all.bin").write_bytes(bytes(range(256)) * 5)
    with virtual_board(socket) as board:
        mpremote(board.port, "cp", "-r", "data", ":", cwd=tmp_path)
        hard_reset(board.port)
        mpremote(board.port, "cp", ":data/deep/all.bin", "back.bin", cwd=tmp_path)
        assert mpremote(board.port, "ls").split() == ["ls", ":", "0", "data/"]
        assert "No such file" in run_mpremote(board.port, "cat", "missing").stderr
    assert (tmp_path / "back.bin").read_bytes() == bytes(range(256)) * 5


def test_a_mounted_folder_carries_binary_data_both_ways(port, tmp_path):
    (tmp_path / "in.bin").write_bytes(bytes(range(256)))
    code = "with open('in.bin','rb') as a, open('out.bin','wb') as b: a.seek(2); b.write(a.read())"
    mpremote(port, "mount", tmp_path, "exec", code)
    assert (tmp_path / "out.bin").read_bytes() == bytes(range(2, 256))


def test_output_that_outruns_its_reader_arrives_whole():
    with connect("virtual") as link:
        assert link.exec("print('x' * 400_000)") == "x" * 400_000 + "\n"


def test_no_input_is_lost_when_a_starved_board_is_taken_for_stuck(tmp_path, monkeypatch):
    (tmp_path / "starve.mjs").write_text(STARVE)
    monkeypatch.setenv("NODE_OPTIONS", f"--import={(tmp_path / 'starve.mjs').as_uri()}")
    with connect("virtual") as link:
        assert link.eval(f"len('{'x' * 40_000}')") == 40_000


def test_main_runs_after_every_reset_but_a_raw_soft_one(port):
    write = "for n in ('boot', 'main'):\n with open(n + '.py', 'w') as f: f.write(n + ' = 1')"
    ran = "print(*[name for name in ('boot', 'main') if name in globals()])"
    mpremote(port, "exec", write)
    assert mpremote(port, "exec", ran).split() == ["boot"]
    hard_reset(port)
    with serial.serial_for_url(port, timeout=30) as terminal:
        terminal.write(b"6 * 7\r")
        expect(terminal, b"42\r\n>>> ")
    assert mpremote(port, "resume", "exec", ran + "; del boot, main").split() == ["boot", "main"]
    with serial.serial_for_url(port, timeout=30) as terminal:
        terminal.write(b"\x04")
        expect(terminal, b"MPY: soft reboot\r\n")
        terminal.write(ran.encode() + b"\r")
        expect(terminal, b"\r\nboot main\r\n>>> ")


def test_a_timer_fires_at_an_idle_prompt_until_a_soft_reset(port):
    def counted():
        reply = mpremote(port, "resume", "exec", "print(count, time.ticks_diff(time.ticks_ms(), began))")
        count, elapsed_ms = map(int, reply.split())
        assert count <= elapsed_ms / 10 + 1
        return count

    mpremote(port, "exec", COUNTER)
    wait_for(lambda: counted() >= 50)
    assert mpremote(port, "exec", "print('count' in globals())").strip() == "False"


@pytest.mark.parametrize("waiting", ["time.sleep_ms(30)", "abs(count)"])
def test_a_timer_fires_while_a_program_sleeps_or_computes(waiting):
    with connect("virtual") as link:
        link.exec(f"{COUNTER}\nwhile count < 10: {waiting}")
        assert link.eval("time.ticks_diff(time.ticks_ms(), began)") >= 99


@pytest.mark.parametrize("program", ["while True: pass", "time.sleep(1000)", "sys.stdin.read(1)"])
def test_ctrl_c_interrupts(port, program):
    with closing(Link(port)) as link:
        link.take_over()
        link.transport.exec_raw_no_follow(f"import sys\n{COUNTER}\nprint('started')\n{program}")
        assert link.wire.read_through(b"started", 30)
        link.wire.write(b"\x03")
        assert b"KeyboardInterrupt" in link.transport.follow(30)[1]


@pytest.mark.parametrize("neglect", [b"\x04", b"while True: pass\r\r\r\r"], ids=["soft reset", "hang"])
def test_an_unfed_watchdog_resets_the_board(port, neglect):
    main = "import machine; print('cause', machine.reset_cause() == machine.WDT_RESET)"
    mpremote(port, "exec", f"with open('main.py', 'w') as f: f.write({main!r})")
    with serial.serial_for_url(port, timeout=30) as terminal:
        terminal.write(b"import machine; dog = machine.WDT(timeout=500)\r" + neglect)
        expect(terminal, b"cause True")


def test_a_crash_of_the_interpreter_is_a_reset_that_keeps_the_files(port):
    with serial.serial_for_url(port, timeout=30) as terminal:
        terminal.write(b"open('kept', 'w').close(); from ulab import numpy as np; a = np.ones(2)\r")
        terminal.write(b"np.where(a > 0, a, a)\r")
        expect(terminal, b"FATAL")
    assert "kept" in mpremote(port, "ls")


@pytest.mark.parametrize("pause", ["time.sleep_ms(1)", "gc.collect()"])
def test_memory_stays_bounded_in_a_program_that_does_not_return(pause):
    program = f"""
import gc, time
kept, most = [], 0
for index in range(200):
    kept.append([str(index) * 2, bytearray(100_000)][0])
    {pause}
    most = max(most, gc.mem_alloc())
"""
    with connect("virtual") as link:
        link.exec(program)
        assert link.eval("most") < 1_000_000
        assert link.eval("kept") == [str(index) * 2 for index in range(200)]


def test_no_collection_frees_what_only_c_code_holds():
    with connect("virtual") as link:
        link.exec("import gc\ndef churn(n):\n gc.collect()\n return [n] * 3")
        assert link.eval("list(map(churn, range(50)))") == [[n] * 3 for n in range(50)]


def test_chips_written_in_python_answer_on_the_buses():
    with connect("virtual") as link:
        link.exec("""
import machine
class Chip:
    def write(self, data): self.register = data[0]
    def read(self, count): return bytes(range(self.register, self.register + count))
    def transfer(self, data): return bytes(reversed(data))
machine.i2c_chips[0x40] = machine.spi_chips[17] = Chip()
machine.volts[26] = 1.1
select, spi, answer = machine.Pin(17, machine.Pin.OUT, value=0), machine.SPI(0), bytearray(2)
spi.write_readinto(b'ab', answer)
select.on()
""")
        assert link.eval("machine.I2C(0).readfrom_mem(0x40, 5, 2)") == b"\x05\x06"
        assert link.eval("bytes(answer), spi.read(2)") == (b"ba", b"\xff\xff")
        assert link.eval("machine.ADC(26).read_u16()") == 65535 // 3
        with pytest.raises(BoardError, match="ENODEV"):
            link.exec("machine.I2C(0).writeto(0x41, b'')")


def test_a_device_on_a_uart_answers_at_the_baud_rate_into_a_buffer_that_overflows():
    with connect("virtual") as link:
        link.exec("""
import machine, time
class Echo:
    pending = b''
    def write(self, data): self.pending += data * 50
    def read(self):
        data, self.pending = self.pending, b''
        return data
machine.uart_devices[1] = Echo()
uart, into = machine.UART(1, 9600, timeout=0, rxbuf=64), bytearray(5)
began = time.ticks_ms()
uart.write(b'ab')
while uart.any() < 48: time.sleep_ms(1)
took_ms = time.ticks_diff(time.ticks_ms(), began)
time.sleep_ms(100)
""")
        assert link.eval("took_ms") >= 49
        assert link.eval("uart.any(), uart.readinto(into, 3), bytes(into)") == (64, 3, b"aba\0\0")
        assert link.eval("len(uart.read()), uart.read(), uart.readinto(into)") == (61, None, None)


def test_pins_keep_their_levels_through_a_soft_reset_only(port):
    level = "import machine; print(machine.Pin(2).value(), machine.Pin('X1').value())"
    mpremote(port, "exec", "import machine; machine.Pin(2, 1, value=1); machine.Pin('X1', 1, value=1)")
    assert mpremote(port, "exec", level).split() == ["1", "1"]
    hard_reset(port)
    assert mpremote(port, "exec", level).split() == ["0", "0"]


def test_a_second_terminal_hears_the_repl_write_by_write(port):
    attach = "import os\nheard = []\nclass Terminal: write = heard.append\nos.dupterm(Terminal())"
    mpremote(port, "exec", attach)
    heard = ast.literal_eval(mpremote(port, "resume", "exec", "os.dupterm(None); print(heard)"))
    assert heard[0] == b"\x04"
    assert heard.index(b">>> ") < heard.index(b"raw REPL; CTRL-B to exit\r\n")


def test_the_board_command_prints_its_port_first_and_takes_node_with_it():
    command = [sys.executable, "-m", "ubms_tools", "board", "--socket"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            port = process.stdout.readline().strip()
            assert mpremote(port, "exec", "import ulab; print(ulab.__version__)").startswith("6.12")
        finally:
            process.kill()
        process.communicate(timeout=30)  # returns once Node, which shares standard error, has ended too
    (cache_folder() / f"board-{process.pid}.port").unlink(missing_ok=True)
