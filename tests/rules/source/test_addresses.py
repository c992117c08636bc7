import pytest
from hypothesis import given
from hypothesis import strategies as st

from decoders.primitives import Address
from rules.source.addresses import MAX_FAULTS, read_address, read_address_list
from rules.source.faults import PackError

A = "0x70997970C51812dc3A010C7d01b50e0d17dc79C8"
B = "0x3C44CdDdB6a900fa2b585dd299e03d12FA4293BC"


def read(text, column=None):
    labels = read_address_list(text, "f", column)
    return {str(Address(address)): label for address, label in labels.items()}


@given(st.binary(min_size=20, max_size=20), st.integers(2, 41))
def test_the_checksum_is_eip_55(raw, position):
    text = str(Address(raw))
    assert read_address(text) == read_address(text.lower()) == read_address(text.upper()) == raw
    slip = text[:position] + text[position].swapcase() + text[position + 1 :]
    if slip[2:] not in (text[2:], text[2:].lower(), text[2:].upper()):
        with pytest.raises(ValueError, match="fails its checksum"):
            read_address(slip)


@pytest.mark.parametrize(
    "text",
    [
        f"address,label\n{A},Acme Ltd\n{B},Bolt\n",
        f"{A},Acme Ltd\n{B},Bolt",
        f"Vendors, as of May\n\nName;Address\nAcme Ltd;{A}\n;\n\nBolt;{B}\n;\n",
        f'sep=;\n"No";"Wallet";"Team";"Label"\n1;"{A}";Ops;"Acme Ltd"\n2;"{B}";Ops;"Bolt"\n',
        f'#,Wallet,Who\n1,\'{A},Acme Ltd\n2,"=""{B}""",Bolt,,\n',
        f"address\tlabel\n\u200b{A.lower()}\xa0\tAcme Ltd\naddress\tlabel\n {B.upper()}\tBolt\n",
        f"# Vendors\n{A}  Acme Ltd\n\n# {A[:-1]}, gone\n#{B}\n{B} # Bolt\n{A}\n",
        f"address , label\n{A} , Acme Ltd\n{B} , Bolt\n",
    ],
)
def test_every_way_of_saving_a_list_gives_the_same(text):
    assert read(text) == {A: "Acme Ltd", B: "Bolt"}


@pytest.mark.parametrize("text", ["# none yet\n", "address,label\n"])
def test_a_list_may_be_empty(text):
    assert read(text) == {}


def test_changing_a_list_does_not_change_the_next_reading_of_its_file():
    read_address_list(A, "f").clear()
    assert read(A) == {A: None}


@pytest.mark.parametrize("column", ["New", "2"])
def test_a_column_settles_which_address_is_meant(column):
    assert read(f"old,new,note\n{A},{B},moved\n", column) == {B: "moved"}


@pytest.mark.parametrize(
    ("text", "column", "fault"),
    [
        (f"{A}\n{B[:-1]}\n", None, "f:2:1: this entry must be an address"),
        (f"{B[:-1]}\n{A}\n", None, "f:1:1: this entry must be an address"),
        (f"{B[2:]}\n{A}\n", None, "f:1:1: this entry must be an address"),
        (f"name,address\nx,acme.eth\ny,{A}", None, "f:2:3: this entry must be an address"),
        (f"name,address\nx,6.43E+47\ny,{A}", None, "f:2:3: this entry must be an address"),
        (f"x,{A}\ny,\n", None, "f:2:1: this row has no address"),
        ("\n", None, "f:1:1: this file is empty"),
        (f"x,{A}\ny,{B[:-1]}D", None, "f:2:3: this entry .* fails its checksum"),
        (f"{A},{B}", None, "f:1:44: this row has two addresses"),
        (f"{A} {B}", None, "f:1:44: this row has two addresses"),
        (f'{A},"x\n{B},y"\n', "1", "f:1:.*swallows the addresses"),
        (f'{A},x\n{B},"y\n', None, "f:2:1: the quotes in this row do not pair up"),
        (f"x,{A}\n#N/A,{B}", None, "f:2:1: this row could be a comment or an entry"),
        (f"address\n{A}", "adress", "Did you mean address?"),
        ("404: Not Found", None, "no address in it"),
        ('{"error": "no such address list"}', None, "no address in it"),
        ("<html>\n<body>Not found</body>\n", None, "no address in it"),
    ],
)
def test_no_entry_is_lost_in_silence(text, column, fault):
    with pytest.raises(PackError, match=fault):
        read(text, column)


def test_a_wholly_wrong_list_gives_only_its_first_faults():
    with pytest.raises(PackError) as raised:
        read("0x1234\n" * 1000)
    assert len(raised.value.faults) == MAX_FAULTS
