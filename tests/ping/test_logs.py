"""Reading the output of ping, and tables of round-trip times."""

import contextlib
import random

import numpy as np
import pytest

from queuebook.errors import InputError
from queuebook.ping import ping

LOST = np.nan
LINUX = "PING 192.0.2.1 (192.0.2.1) 56(84) bytes of data.\n"
BSD = "PING 192.0.2.1 (192.0.2.1): 56 data bytes\n"


def reply(sequence, time, tail=""):
    return f"64 bytes from 192.0.2.1: icmp_seq={sequence} ttl=57 time={time} ms{tail}\n"


def totals(sent, received):
    return f"\n--- 192.0.2.1 ping statistics ---\n{sent} packets transmitted, {received} received, 9% packet loss\n"


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", **options):
        (path := tmp_path / "log.txt").write_bytes(text.encode(encoding))
        return ping(path, **options)

    return read


UNIX = {
    "gaps at both ends": (LINUX + reply(2, 5) + reply(4, 7.5) + totals(5, 2), [LOST, 5, LOST, 7.5, LOST]),
    "BSD counts from 0": (BSD + reply(1, 5) + reply(2, 6), [LOST, 5, 6]),
    "no header": (reply(700, 5) + reply(702, 6) + totals(702, 701), [5, LOST, 6]),
    "duplicates": (LINUX + reply(1, 5) + reply(2, 6) + reply(1, 900, " (DUP!)") + reply(2, 7), [5, 6]),
    "out of order": (LINUX + reply(2, 6) + reply(1, 1500) + reply(3, 7), [1500, 6, 7]),
    "late after a time-out": (
        BSD + "Request timeout for icmp_seq 0\n" + reply(0, 1200) + reply(1, 9),
        [1200, 9],
    ),
    "timestamps": (
        LINUX + "[1700000000.12] " + reply(1, 5) + "[1700000002.1] no answer yet for icmp_seq=2\n",
        [5, LOST],
    ),
    "unreachable": (
        LINUX + reply(1, 5) + "From 10.0.0.1 icmp_seq=2 Destination Host Unreachable\n",
        [5, LOST],
    ),
    "wrap": (reply(65534, 1) + reply(0, 3) + reply(65535, 2) + reply(2, 4), [1, 2, 3, LOST, 4]),
    "two runs": (LINUX + reply(1, 5) + totals(2, 1) + LINUX + reply(1, 6), [5, LOST, 6]),
    "runs through grep": (reply(1, 5) + reply(2, 6) + reply(1, 7) + reply(1, 8), [5, 6, 7, 8]),
    "cut and appended to": (LINUX + reply(1, 5) + reply(2, 123)[:-5] + LINUX + reply(1, 7), [5, 7]),
    "colours": (LINUX + reply(1, "\x1b[32m5\x1b[0m"), [5]),
    "BusyBox": (BSD + "64 bytes from 192.0.2.1: seq=0 ttl=42 time=0.331 ms\n", [0.331]),
    "ping6": (
        "PING6(56=40+8+8 bytes) ::1 --> ::1\n16 bytes from ::1, icmp_seq=1 hlim=64 time=0.1 ms\n",
        [LOST, 0.1],
    ),
    "German": (
        LINUX + "64 Bytes von 192.0.2.1: icmp_seq=1 ttl=57 Zeit=12,5 ms\n"
        "2 Pakete übertragen, 1 empfangen, 50% Paketverlust, Zeit 1001ms\n",
        [12.5, LOST],
    ),
    "Chinese": (
        LINUX + "64 字节，来自 192.0.2.1: icmp_seq=1 ttl=57 时间=12.5 毫秒\n"
        "已发送 2 个包， 已接收 1 个包, 50% 包丢失, 耗时 1001 毫秒\n",
        [12.5, LOST],
    ),
}


@pytest.mark.parametrize("name", UNIX)
def test_unix(read, name):
    text, times = UNIX[name]
    np.testing.assert_array_equal(read(text).times, times)


def test_a_last_line_cut_anywhere_adds_no_probe(read):
    for cut in range(len(last := reply(12, 123.4)) - 1):
        assert read(reply(10, 5) + reply(11, 6) + last[:cut]).times.tolist() == [5, 6]
    line = "Reply from 192.0.2.1: bytes=32 time=123ms TTL=57\r\n"
    for cut in range(line.index("ms") + 2):
        assert read(line + line[:cut]).times.tolist() == [123]


def test_a_long_outage_and_several_wraps(read):
    kept = [*range(1, 140_000, 997), 180_000]
    report = read(LINUX + "".join(reply(k % 65536, 5) for k in kept))
    assert (np.flatnonzero(report.times == 5) + 1).tolist() == kept


WINDOWS = {
    "cp437": (
        "Pinging 192.0.2.1 with 32 bytes of data:",
        "Reply from 192.0.2.1: bytes=32 time{}ms TTL=57",
        "Reply from 10.0.0.1: Destination host unreachable.",
    ),
    "cp850": (
        "Envoi d'une requête 'Ping'  192.0.2.1 avec 32 octets de données\xa0:",
        "Réponse de 192.0.2.1\xa0: octets=32 temps{} ms TTL=57",
        "Délai d'attente de la demande dépassé.",
    ),
    "cp866": (
        "Обмен пакетами с 192.0.2.1 по с 32 байтами данных:",
        "Ответ от 192.0.2.1: число байт=32 время{}мс TTL=57",
        "Превышен интервал ожидания для запроса.",
    ),
    "cp1251": ("Обмен пакетами с ::1 по с 32 байтами данных:", "Ответ от ::1: время{}мс", "Общий сбой."),
    "cp857": (
        "32 bayt veri ile 192.0.2.1 'ping' ediliyor:",
        "192.0.2.1 cevabı: bayt=32 süre{}ms TTL=57",
        "İstek zaman aşımına uğradı.",
    ),
    "gbk": (
        "正在 Ping 192.0.2.1 具有 32 字节的数据:",
        "来自 192.0.2.1 的回复: 字节=32 时间{}ms TTL=57",
        "请求超时。",
    ),
    "shift_jis": (
        "192.0.2.1 に ping を送信しています 32 バイトのデータ:",
        "192.0.2.1 からの応答: バイト数 =32 時間 {}ms TTL=57",
        "要求がタイムアウトしました。",
    ),
}


SUMMARIES = {
    "cp437": """Ping statistics for 192.0.2.1:
    Packets: Sent = 4, Received = 4, Lost = 0 (0% loss),
Approximate round trip times in milli-seconds:
    Minimum = 0ms, Maximum = 14ms, Average = 7ms""",  # a router's "unreachable" counts as received
    "cp850": """Statistiques Ping pour 192.0.2.1:
    Paquets\xa0: envoyés = 4, reçus = 2, perdus = 2 (perte 50%),
Durée approximative des boucles en millisecondes :
    Minimum = 0ms, Maximum = 14ms, Moyenne = 7ms""",
    "cp866": """Статистика Ping для 192.0.2.1:
    Пакетов: отправлено = 4, получено = 2, потеряно = 2
    (50% потерь)
Приблизительное время приема-передачи в мс:
    Минимальное = 0мсек, Максимальное = 14 мсек, Среднее = 7 мсек""",
    "cp857": """192.0.2.1 için Ping istatistiği:
    Paket: Giden = 4, Gelen = 2, Kaybolan = 2 (%50 kayıp),
Mili saniye türünden yaklaşık tur süreleri:
    En Az = 0ms, En Çok = 14ms, Ortalama = 7ms""",
    "gbk": """192.0.2.1 的 Ping 统计信息:
    数据包: 已发送 = 4，已接收 = 2，丢失 = 2 (50% 丢失)，
往返行程的估计时间(以毫秒为单位):
    最短 = 0ms，最长 = 14ms，平均 = 7ms""",
    "shift_jis": """192.0.2.1 の ping 統計:
    パケット数: 送信 = 4、受信 = 2、損失 = 2 (50% の損失)、
ラウンド トリップの概算時間 (ミリ秒):
    最小 = 0ms、最大 = 14ms、平均 = 7ms""",
}
SUMMARIES["cp1251"] = SUMMARIES["cp866"]


def windows_log(code_page):
    header, answer, failure = WINDOWS[code_page]
    lines = ["(c) Microsoft Corporation. All rights reserved.", r"C:\>ping 192.0.2.1", "", header]
    lines += [failure, answer.format("=14"), answer.format("<1"), failure, ""]
    return "\r\n".join([*lines, *SUMMARIES[code_page].split("\n"), "That was all."])


@pytest.mark.parametrize("unicode", [None, "utf-8", "utf-16", "utf-16-le"])
@pytest.mark.parametrize("code_page", WINDOWS)
def test_windows(read, code_page, unicode):
    report = read(windows_log(code_page), unicode or code_page)
    np.testing.assert_array_equal(report.times, [LOST, 14, 0.5, LOST])
    assert (report.probes, report.lost, report.mean_ms, len(report.notes)) == (4, 2, 7.25, 2)


@pytest.mark.parametrize("code_page", WINDOWS)
def test_windows_totals_are_compared_in_any_language(read, code_page):
    answer = WINDOWS[code_page][1].format("=14")
    assert "(4 sent" in read(windows_log(code_page).replace(answer, ""), code_page).notes[1]
    assert "a mean of 7 ms" in read(windows_log(code_page).replace("=14", "=41"), code_page).notes[1]


@pytest.mark.parametrize("code_page", WINDOWS)
def test_windows_with_no_header_may_begin_with_a_loss(read, code_page):
    _, answer, failure = WINDOWS[code_page]
    text = "\r\n".join(["My log.", failure, answer.format("=14"), failure, ""])
    np.testing.assert_array_equal(read(text, code_page).times, [LOST, 14, LOST])


def test_totals_that_disagree_get_a_note(read):
    assert "not in the log" in read(LINUX + reply(1, 5) + reply(9, 5) + totals(9, 9)).notes[0]


OTHERS = {
    "numbers under another name": (
        "PING gw (192.0.2.1) 56(84) bayt veri.\n"
        "64 bayt, gw (192.0.2.1)'den: sıra=2 yaşam=57 süre=5,5 ms\n"
        "64 bayt, gw (192.0.2.1)'den: sıra=4 yaşam=57 süre=7,5 ms\n"
        "5 paket iletildi, 2 alındı, %60 paket kaybı, süre 4005ms\n"
    ),
    "a header and totals in other words": (
        "ЭХО 192.0.2.1 (192.0.2.1) 56(84) байт данных.\n"
        "64 байт от 192.0.2.1: icmp_seq=2 ttl=57 время=5.5 мс\n"
        "64 байт от 192.0.2.1: icmp_seq=3 ttl=57 время=99 мс (ПЛОХАЯ СУММА!)\n"
        "64 байт от 192.0.2.1: icmp_seq=4 ttl=57 время=7.5 мс\n"
        "Отправлено 5, получено 2, +1 повреждено, потеряно 60%, время 4005 мс\n"
        "rtt мин/ср/макс/откл = 5.500/6.500/7.500/1.000 мс\n"
    ),
    "totals but no header": reply(2, 5.5) + reply(4, 7.5) + totals(5, 2),
    "FreeBSD, IPv6": (
        "PING(56=40+8+8 bytes) 2001:db8::1 --> 2001:db8::2\n"
        "16 bytes from 2001:db8::2, icmp_seq=1 hlim=64 time=5.500 ms\n"
        "16 bytes from 2001:db8::2, icmp_seq=3 hlim=64 time=7.500 ms\n"
        "5 packets transmitted, 2 packets received, 60.0% packet loss\n"
    ),
    "fping": (
        "[1700000001.1] failover : [1], 64 bytes, 5.50 ms (5.50 avg, 50% loss)\n"
        "[1700000002.1] failover : [2], timed out (5.50 avg, 66% loss)\n"
        "[1700000002.2] failover : duplicate for [1], 64 bytes, 900 ms\n"
        "[1700000003.1] failover : [3], 64 bytes, 7.50 ms (6.50 avg, 50% loss)\n"
        "failover : xmt/rcv/%loss = 5/2/60%, min/avg/max = 5.50/6.50/7.50\n"
    ),
    "RouterOS": (
        "  SEQ HOST           SIZE TTL TIME       STATUS\n"
        "    0 192.0.2.1                          timeout\n"
        "    1 192.0.2.1        56  64 5ms500us\n"
        "    sent=2 received=1 packet-loss=50% min-rtt=5ms500us avg-rtt=5ms500us max-rtt=5ms500us\n"
        "  SEQ HOST           SIZE TTL TIME       STATUS\n"
        "    2 10.0.0.1         84  64 981ms      host unreachable\n"
        "    3 192.0.2.1        56  64 7ms500us   echo reply\n"
        "    4                                    no route to host\n"
        "    sent=5 received=2 packet-loss=60% min-rtt=5ms500us avg-rtt=6ms500us max-rtt=7ms500us\n"
    ),
    "tcping": "".join(
        f"Probing 192.0.2.1:80/tcp - {'Port is open' if time < 9 else 'No response'} - time={time}ms\n"
        for time in (2001.2, 5.5, 2000.7, 7.5, 2000.1)
    ),
    "psping": (
        "Pinging 192.0.2.1 with 32 bytes of data:\nRequest timed out.\nReply from 192.0.2.1: 5.50ms\n"
        "Request timed out.\nReply from 192.0.2.1: 7.50ms\nRequest timed out.\n"
    ),
    "a host named like a failure": (
        "PING lost.example (192.0.2.1) 56(84) bytes of data.\n"
        + (reply(2, 5.5) + reply(4, 7.5)).replace("192.0.2.1", "lost.example (192.0.2.1)")
        + totals(5, 2)
    ),
}


@pytest.mark.parametrize("name", OTHERS)
def test_other_languages_and_tools(read, name):
    report = read(OTHERS[name])
    np.testing.assert_allclose(report.times, [LOST, 5.5, LOST, 7.5, LOST])
    assert len(report.notes) == 1  # that it is too short


def other(text):
    return text.replace("192.0.2.1", "192.0.2.10")


def windows_run(time):
    return f"Pinging 192.0.2.1 with 32 bytes of data:\nReply from 192.0.2.1: bytes=32 time={time}ms TTL=57\n"


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (LINUX + reply(1, 5), reply(2, 6)),
        (reply(7, 5), reply(8, 6)),
        (windows_run(5), windows_run(6)),
        (
            "192.0.2.1 : [0], 64 bytes, 5.00 ms (5 avg, 0% loss)\n",
            "192.0.2.1 : [1], 64 bytes, 6.00 ms (5 avg, 0% loss)\n",
        ),
    ],
)
def test_interleaved_hosts_are_refused_until_one_is_chosen(read, first, second):
    text = first + other(first).replace("=5", "=50") + second + other(second)
    with pytest.raises(InputError, match=r"\(192.0.2.1, 192.0.2.10\); choose one with --host"):
        read(text)
    assert read(text, host="192.0.2.1").times.tolist() == [5, 6]
    with pytest.raises(InputError, match="no probe of the host 'gw'; it names 192.0.2.1, 192.0.2.10"):
        read(text, host="gw")


def test_hosts_that_follow_one_another_get_a_note(read):
    text = (
        LINUX.replace("192.0.2.1", "gw", 1)
        + reply(1, 5)
        + totals(2, 1)
        + other(LINUX + reply(1, 9) + totals(3, 1))
    )
    assert "192.0.2.1, 192.0.2.10 are taken as one series" in read(text).notes[1]
    np.testing.assert_array_equal(read(text, host="gw").times, [5, LOST])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (BSD + "Request timeout for icmp_seq 0\n" + totals(2, 0), "2 of 2 probes were lost"),
        (LINUX + "16 bytes from 192.0.2.1: icmp_seq=1 ttl=57\n" + totals(1, 1), "replies give no times"),
        (LINUX + reply(1, 5) + totals(999_999_999, 1), "limit of 20,000,000"),
    ],
)
def test_refusals_name_the_file_and_the_cause(read, text, message):
    with pytest.raises(InputError, match=f"log.txt: .*{message}"):
        read(text)


def test_a_mangled_log_is_read_right_or_refused_or_gets_a_note(read):
    """No digit is changed: a log cannot tell another number from the true one."""
    rng = random.Random(1)
    texts = [windows_log("cp850"), UNIX["gaps at both ends"][0], *list(OTHERS.values())[:6]]
    for text in texts:
        clean = read(text)
        for _ in range(80):
            at = rng.randrange(len(text))
            mangled = (
                text[:at]
                + rng.choice([*'\n\r\0\t";<=e é²', ""])
                + text[at + (not text[at].isdigit() and text[at] not in ".,") :]
            )
            with contextlib.suppress(InputError):
                report = read(mangled)
                assert report.notes != clean.notes or np.array_equal(report.times, clean.times, True), mangled


def answer(host, sequence, ms, end=""):
    return f"64 bytes from 10.0.0.{host}: icmp_seq={sequence} ttl=64 time={ms} ms{end}\n"


@pytest.mark.parametrize(
    ("header", "mark"),
    [("PING 10.0.0.255 (10.0.0.255) 56(84) bytes of data.\n", ""), ("", " (DUP!)")],
)
def test_one_ping_with_several_responders_is_one_series(header, mark, tmp_path):
    rounds = (
        answer(k % 2, k, k) + answer(7, k, 50, mark) + answer(1 - k % 2, k, 60, mark) for k in (1, 2, 4)
    )
    (tmp_path / "log").write_text(header + "".join(rounds))
    np.testing.assert_array_equal(ping(tmp_path / "log").times, [1, 2, np.nan, 4])


@pytest.mark.parametrize(
    ("header", "lost"),
    [
        ("PING a.example (10.0.0.1) from 10.0.0.9: 56 data bytes", 1),
        ("PING a.example (10.0.0.1) from 10.0.0.9 : 56(84) bytes of data.", 0),
        ("PING a.example (10.0.0.1) from 10.0.0.9 eth0: 56(84) bytes of data.", 0),
    ],
)
def test_a_source_address_does_not_change_the_first_number(header, lost, tmp_path):
    (tmp_path / "log").write_text(f"{header}\n{answer(1, 1, 5)}{answer(1, 2, 6)}")
    assert ping(tmp_path / "log").lost == lost


def test_one_run_of_numbers_may_come_from_several_addresses(tmp_path):
    (tmp_path / "log").write_text("".join(answer(k % 2, k, k) for k in range(1, 6)))
    assert ping(tmp_path / "log").times.tolist() == [1, 2, 3, 4, 5]
