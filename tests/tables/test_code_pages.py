"""Files that are not Unicode: read rightly, or refused with the argument that settles it."""

import pytest
from support import refused

import compartmentdsl as pop


@pytest.fixture
def labels(with_file):
    def found(names, page, arguments=""):
        content = "city;n\r\n" + "".join(f"{name};1\r\n" for name in names.split())
        model = with_file(content.encode(page), f'dim city = labels("f"{arguments})\ncompartment N[city]')
        return " ".join(name[2:-1] for name in model.state_names)

    return found


@pytest.mark.parametrize(
    ("names", "page"),
    [
        ("Liège Nîmes L’Haÿ", "cp1252"),
        ("São Zürich Tromsø Orléans", "cp1252"),
        ("Reykjavík Ísafjörður", "cp1252"),
        ("Gavà Mataró Vallès", "cp1252"),
        ("Ærø Århus", "cp1252"),
        ("0–4 5°C <5µm 1º", "cp1252"),
        ("Łódź Kraków Wrocław", "cp1250"),
        ("Москва Казань", "cp1251"),
        ("Київ Львів", "cp1251"),
        ("Αθήνα Πάτρα", "cp1253"),
        ("القاهرة دبي", "cp1256"),
        ("กรุงเทพ เชียงใหม่", "cp874"),
        ("東京 大阪 さいたま", "cp932"),
        ("Orléans Zürich", "mac-roman"),
        ("Orléans Nîmes", "cp850"),
    ],
)
def test_the_words_show_the_code_page(labels, names, page):
    assert labels(names, page) == names


@pytest.mark.parametrize(
    ("names", "page"),
    [
        ("Plzeň Brno", "cp1250"),
        ("Gdańsk Toruń", "cp1250"),
        ("Győr Pécs", "cp1250"),
        ("İstanbul Muğla", "cp1254"),
        ("חיפה ירושלים", "cp1255"),
        ("Klaipėda Šiauliai", "cp1257"),
        ("北京 上海", "gbk"),
        ("서울 부산", "euc-kr"),
    ],
)
def test_where_they_do_not_the_message_offers_it(labels, names, page):
    with refused("E301", f'`encoding="{page}"` for `{names.split()[0]}`', line=2):
        labels(names, page)
    assert labels(names, page, f', encoding="{page}"') == names


def test_one_that_is_not_known_is_refused_until_it_is_named(labels):
    with refused("E301", "encoding="):
        labels("Москва Казань", "cp866")
    assert labels("Москва Казань", "cp866", ', encoding="cp866"') == "Москва Казань"
    assert labels("Москва Казань", "utf-8", ', encoding="cp866"') == "Москва Казань"  # since saved as Unicode


@pytest.mark.parametrize(("name", "code"), [("latin-99", "E205"), ("hex", "E205"), ("utf-8", "E301")])
def test_an_encoding_that_does_not_fit(labels, name, code):
    with refused(code, name):
        labels("Orléans", "cp1252", f', encoding="{name}"')


def test_a_heading_or_a_class_that_the_model_names_settles_it(with_file, read):
    content = "城市,人口\n北京,1\n上海,2\n".encode("gbk")
    assert with_file(content, 'dim c = labels("f", column="城市")\ncompartment N[c]').state_names[0] == "N[北京]"
    assert read("city,n\n北京,1\n上海,2\n".encode("gbk"), "city", city="[上海, 北京]") == [2, 1]


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("name", "page"),
    [("Київ", "utf-8-sig"), ("Київ", "utf-16"), ("Житомир", "cp1251"), ("Évry", "cp1252"), ("Orléans", "mac-roman")],
)
def test_a_model_file(tmp_path, name, page, end):
    (tmp_path / "m.pop").write_bytes(f"dim city = [{name}]{end}compartment N[city]{end}".encode(page))
    assert pop.load(tmp_path / "m.pop").state_names == [f"N[{name}]"]


def test_a_model_file_in_doubt_is_refused_unless_only_its_comments_are(tmp_path):
    (tmp_path / "m.pop").write_bytes("compartment N  # 人口".encode("gbk"))
    assert pop.load(tmp_path / "m.pop").state_names == ["N"]
    (tmp_path / "m.pop").write_bytes('dim city = ["北京"]\ncompartment N[city]'.encode("gbk"))
    with refused("E301", "UTF-8"):
        pop.load(tmp_path / "m.pop")
