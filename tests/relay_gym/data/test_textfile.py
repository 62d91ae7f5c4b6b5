import pytest

from relay_gym.data.textfile import decode_text

ROWS = "".join(f"{k / 10},{7.3 * k % 20 - 9:.1f},{-3.1 * k % 20 - 9:.1f}\n" for k in range(50))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
@pytest.mark.parametrize("header", ["time,a,b", "time [µs],Café,北", "time,a°,b°"])
def test_unicode_is_never_taken_for_a_code_page(header, encoding):
    text = f"{header}\n{ROWS}".replace("-", "−")
    assert decode_text(text.encode(encoding), "t.csv") == text


@pytest.mark.parametrize("header", ["time,Süd,Nord", "time [µs],a°,b°", "time,España,Peña"])
def test_a_table_of_numbers_with_few_accents_is_western_european(header):
    text = f"{header}\n{ROWS}"
    assert decode_text(text.encode("cp1252"), "t.csv") == text


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Łódź", "cp1250"), ("север", "cp1251"), ("νότος", "cp1253"), ("北门", "cp936")],
)
def test_the_names_that_the_user_gave_show_the_code_page(name, encoding):
    text = f"time,{name},b\n{ROWS}"
    assert decode_text(text.encode(encoding), "t.csv", [name]) == text
