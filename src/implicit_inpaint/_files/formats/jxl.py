"""The header of a JPEG XL stream (ISO/IEC 18181-1), which the decoder does not report."""

from typing import NamedTuple

_RATIOS = (1, 1.2, 4 / 3, 1.5, 16 / 9, 1.25, 2)
Choice = tuple[int, int]  # an offset, and the number of bits that are added to it


class Header(NamedTuple):
    pixels: int
    bits: int = 8
    lossy: bool = True
    premultiplied: bool = False
    profiled: bool = False  # whether its colours are other than sRGB or its grey


class _Bits:
    def __init__(self, data: bytes) -> None:
        self._left = int.from_bytes(data, "little")

    def take(self, count: int = 1) -> int:
        value = self._left % (1 << count)
        self._left = self._left >> count
        return value

    def pick(self, *choices: Choice) -> int:
        offset, count = choices[self.take(2)]
        return offset + self.take(count)

    def enum(self) -> int:
        return self.pick((0, 0), (1, 0), (2, 4), (18, 6))

    def depth(self) -> int:
        if not self.take():
            return self.pick((8, 0), (10, 0), (12, 0), (1, 6))
        bits = self.pick((32, 0), (16, 0), (24, 0), (1, 6))
        self.take(4)
        return bits

    def area(self, preview: bool = False) -> int:
        eighths = self.take()

        def side() -> int:
            if preview and eighths:
                return 8 * self.pick((16, 0), (32, 0), (1, 5), (33, 9))
            if preview:
                return self.pick((1, 6), (65, 8), (321, 10), (1345, 12))
            return 8 + 8 * self.take(5) if eighths else self.pick((1, 9), (1, 13), (1, 18), (1, 30))

        height = side()
        ratio = self.take(3)
        return height * (int(height * _RATIOS[ratio - 1]) if ratio else side())


def header(stream: bytes) -> Header:
    bits = _Bits(stream[2:2048])
    pixels = bits.area()
    premultiplied = False
    if bits.take():
        return Header(pixels)
    if bits.take():
        bits.take(3)  # the orientation
        for preview in False, True:
            if bits.take():
                bits.area(preview)
        if bits.take():
            raise ValueError("it is an animation, and only single images are filled")
    depth = bits.depth()
    _ = bits.take()
    for _ in range(bits.pick((0, 0), (1, 0), (2, 4), (1, 12))):
        if not bits.take():
            if bits.enum():
                raise ValueError("it has channels other than colour and alpha")
            bits.depth(), bits.pick((0, 0), (3, 0), (4, 0), (1, 3))
            bits.take(8 * bits.pick((0, 0), (0, 4), (16, 5), (48, 10)))
            premultiplied = bool(bits.take())
    lossy = bool(bits.take())
    profiled = not bits.take() and (bool(bits.take()) or bits.enum() != 1)
    return Header(pixels, depth, lossy, premultiplied, profiled)
