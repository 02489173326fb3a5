// A hole of a plane and its rim, as strips of eight pixels. Only those strips are stored, so a long
// scratch costs no more than its length, and yet all work is vectorised.
#pragma once

#include <array>

#include "engine/scene.hpp"
#include "planes/arena.hpp"
#include "planes/rectangle.hpp"

namespace inpaint {

using Bits = std::uint8_t;  // one for each pixel of a strip, from the left

template <class T>
constexpr auto kOnes = [] {
    std::array<std::array<T, kStrip>, 256> table = {};
    for (int bits = 0; bits < 256; ++bits) {
        for (int lane = 0; lane < kStrip; ++lane) table[bits][lane] = (bits >> lane) & 1;
    }
    return table;
}();

// 1 in the chosen lanes, and 0 in the others.
template <class T>
Pack<T, kStrip> ones(Bits bits) {
    return load(kOnes<T>[bits].data());
}

template <class Visit>
void for_each_lane(Bits bits, Visit visit) {
    for (unsigned left = bits; left != 0; left &= left - 1) visit(__builtin_ctz(left));
}

// Some pixels of each strip of a layout. The spare strips at its ends have none.
class Choice {
  public:
    explicit Choice(Size strips = 0) : bits_(strips + 3) {}

    Bits& operator[](Size k) { return bits_[k + 2]; }
    Bits operator[](Size k) const { return bits_[k + 2]; }
    const Bits* data() const { return bits_.data() + 2; }
    void push_back(Bits bits) {
        bits_.back() = bits;
        bits_.push_back(0);
    }

  private:
    std::vector<Bits> bits_;
};

enum Side : std::uint8_t { kSouth, kEast, kNorth, kWest };

// The one-sided gradient of kind k has these two arms. Kind 0 has forward differences.
constexpr Side vertical_arm(int kind) { return kind % 2 == 0 ? kSouth : kNorth; }
constexpr Side horizontal_arm(int kind) { return kind / 2 == 0 ? kEast : kWest; }

// The strips lie row by row. All eight neighbours of an unknown have their place, even beyond a
// wall. Where there is no strip above or below, the link leads to a spare one at the start.
class Layout {
  public:
    struct Link {
        Index above = kStrip;
        Index below = kStrip;
        std::array<Bits, 4> open = {};  // whether a pixel and its neighbour on a side are present
    };
    struct Place {
        Index y;
        Index column;  // of strips

        bool operator<(Place other) const {
            return std::tie(y, column) < std::tie(other.y, other.column);
        }
        bool operator==(Place other) const { return y == other.y && column == other.column; }
    };

    std::vector<Link> links;
    std::vector<Place> places;
    Choice unknown;
    Choice present;  // unknown, or beside an unknown, and within the walls
    Rectangle walls;
    Size unknowns = 0;

    // The segments are in order, and have coordinates of at least 1.
    Layout(const Segments& segments, Rectangle within) : walls(within) {
        widen_and_heighten(segments);
        link();
    }

    Size count() const { return length(links); }
    Size size() const { return at(count() + 1); }  // of a plane
    static Size at(Size strip) { return (strip + 2) * kStrip; }
    static Size strip_of(Size offset) { return (offset >> 3) - 2; }

    // Where the neighbours of a strip's pixels are.
    Size beside(Size k, Side side) const {
        if (side == kSouth) return links[k].below;
        if (side == kNorth) return links[k].above;
        return at(k) + (side == kEast ? 1 : -1);
    }

    // Which pixels of a strip have a chosen neighbour on one side. That holds for an unknown, and
    // for any pixel if only unknowns are chosen: elsewhere the next strip may lie far off.
    Bits next_to(Size k, Side side, const Choice& chosen) const {
        if (side == kEast) return static_cast<Bits>(chosen[k] >> 1 | chosen[k + 1] << 7);
        if (side == kWest) return static_cast<Bits>(chosen[k] << 1 | chosen[k - 1] >> 7);
        return chosen[strip_of(beside(k, side))];
    }

    // The pixels whose gradient of this kind involves an unknown.
    Bits involved(Size k, int kind) const {
        const Bits near =
            next_to(k, vertical_arm(kind), unknown) | next_to(k, horizontal_arm(kind), unknown);
        return present[k] & (unknown[k] | near);
    }

    // The same pixels, row by row.
    Segments segments(const Choice& chosen) const {
        Segments found;
        for (Size k = 0; k < count(); ++k) {
            const Index x = places[k].column * kStrip;
            for (unsigned bits = chosen[k]; bits != 0;) {
                const int first = __builtin_ctz(bits);
                const unsigned carried = bits + (1U << first);
                append(found, places[k].y, x + first, x + __builtin_ctz(carried));
                bits &= carried;
            }
        }
        return found;
    }

    // Calls visit(k, offset) for each of some segments of unknowns, which are in order.
    template <class Visit>
    void locate(const Segments& segments, Visit visit) const {
        for (Size k = 0, strip = 0; k < length(segments); ++k) {
            while (places[strip] < Place{segments[k].y, segments[k].left / kStrip}) ++strip;
            visit(k, at(strip) + segments[k].left % kStrip);
        }
    }

    // The smallest frame that holds all the strips where they are.
    Frame frame() const {
        Index columns = 0;
        for (const Place place : places) columns = std::max(columns, place.column + 1);
        return {places.back().y + 1, Size{columns} * kStrip};
    }

    // Whether the unknowns fill enough of that frame for it to be worth making.
    bool is_compact() const {
        constexpr Size kSparsest = 6;
        const Frame box = frame();
        return box.height * box.width <= kSparsest * unknowns;
    }

  private:
    static Bits between(Size left, Size right, Size column) {
        const auto upto = [=](Size x) {
            return (1U << std::clamp<Size>(x - column * kStrip, 0, kStrip)) - 1;
        };
        return static_cast<Bits>(upto(right) & ~upto(left));
    }

    void widen_and_heighten(const Segments& segments) {
        struct Wide {
            Place place;
            Bits unknown;
            Bits present;
        };
        std::vector<Wide> wide;
        wide.reserve(2 * segments.size() + 1);
        for (const Segment& s : segments) {
            unknowns += s.right - s.left;
            for (Index column = (s.left - 1) / kStrip; column <= s.right / kStrip; ++column) {
                const Place place = {s.y, column};
                if (wide.empty() || wide.back().place < place) wide.push_back({place, 0, 0});
                Wide& own = wide.back().place == place ? wide.back() : wide.end()[-2];
                own.unknown |= between(s.left, s.right, column);
                own.present |= between(s.left - 1, s.right + 1, column);
            }
        }
        constexpr Place kEnd = {INT32_MAX - 1, 0};
        wide.push_back({kEnd, 0, 0});

        // Merges three copies: one moved up, one as it is, and one moved down.
        places.reserve(2 * wide.size());
        std::array<const Wide*, 3> next = {wide.data(), wide.data(), wide.data()};
        const auto moved = [&](int copy) {
            return Place{next[copy]->place.y + copy - 1, next[copy]->place.column};
        };
        while (next[2]->place < kEnd) {
            const Place place = std::min({moved(0), moved(1), moved(2)});
            unknown.push_back(moved(1) == place ? next[1]->unknown : 0);
            Bits near = 0;
            for (int copy = 0; copy < 3; ++copy) {
                if (moved(copy) == place) near |= next[copy]++->present;
            }
            const bool inside = walls.rows.start <= place.y && place.y < walls.rows.stop;
            present.push_back(
                inside ? near & between(walls.columns.start, walls.columns.stop, place.column) : 0);
            places.push_back(place);
        }
    }

    void link() {
        links.resize(places.size());
        for (Size k = 0, lower = 0; k < count(); ++k) {
            const Place under = {places[k].y + 1, places[k].column};
            while (lower + 1 < count() && places[lower] < under) ++lower;
            if (!(places[lower] == under)) continue;
            links[k].below = static_cast<Index>(at(lower));
            links[lower].above = static_cast<Index>(at(k));
        }
        for (Size k = 0; k < count(); ++k) {
            for (const Side side : {kSouth, kEast, kNorth, kWest})
                links[k].open[side] = present[k] & next_to(k, side, present);
            if (k > 0 && Place{places[k].y, places[k].column - 1} == places[k - 1]) continue;
            links[k].open[kWest] &= 0xFE;
            if (k > 0) links[k - 1].open[kEast] &= 0x7F;
        }
    }
};

// Some planes of one layout.
template <class T>
struct Field {
    T* data = nullptr;
    Size size = 0;

    T* operator[](Size plane) const { return data + plane * size; }

    // Borrows planes, whose strips hold anything. The spare ones at their ends hold zeros.
    static Field lent(const Layout& layout, Size planes, Arena& arena) {
        const Field field = {arena.take<T>(planes * layout.size()), layout.size()};
        for (Size plane = 0; plane < planes; ++plane) {
            std::fill_n(field[plane], Layout::at(0), T{0});
            std::fill_n(field[plane] + Layout::at(layout.count()), kStrip, T{0});
        }
        return field;
    }
};

}  // namespace inpaint
