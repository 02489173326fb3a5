// Spreading the items of a kernel over threads, with a look for an interrupt now and then.
#pragma once

#include <exception>

#include "core/binding.hpp"
#include "core/helpers.hpp"

namespace inpaint {

// `checkpoint` is a Python function that raises if the call is to be given up.
struct Crew {
    using Fields = std::tuple<Helpers*, nanobind::handle>;
    Helpers* helpers;
    nanobind::handle checkpoint;

    Size size() const { return 1 + (helpers == nullptr ? 0 : helpers->most()); }
};

class Team {
  public:
    explicit Team(Crew crew) : crew_(crew) {}

    // Calls task(item, state) for each item. Each thread has a `State` of its own.
    template <class State, class Task>
    void for_each(Size items, Task task) {
        std::atomic<Size> next = 0;
        run(items, [&] {
            State state;
            for (Size item = next++; item < items; item = next++) {
                check();
                task(item, state);
            }
        });
    }

    // Gives up if another thread has failed. The caller's thread also lets Python see signals.
    void check() {
        if (failed_) throw Abandoned();
        if (std::this_thread::get_id() != caller_ || Clock::now() < next_poll_) return;
        const nanobind::gil_scoped_acquire lock;
        crew_.checkpoint();
        next_poll_ = Clock::now() + kPollInterval;
    }

  private:
    using Clock = Helpers::Clock;
    static constexpr std::chrono::milliseconds kPollInterval{100};
    struct Abandoned : std::exception {};

    // Has up to so many threads do the same work.
    void run(Size threads, const std::function<void()>& work) {
        const std::function<void()> share = [&] { guarded(work); };
        const bool wanted = std::min(threads, crew_.size()) > 1;
        if (wanted) crew_.helpers->summon(threads - 1);
        const bool helped = wanted && crew_.helpers->offer(share);
        share();
        if (helped) {
            crew_.helpers->withdraw();
            wait_for_helpers();
            crew_.helpers->release();
        }
        if (failure_) std::rethrow_exception(failure_);
    }

    void guarded(const std::function<void()>& work) {
        try {
            work();
        } catch (...) {
            const std::scoped_lock lock(mutex_);
            if (!failed_) failure_ = std::current_exception();
            failed_ = true;
        }
    }

    void wait_for_helpers() {
        const auto until = Clock::now() + 2 * Helpers::kSpin;
        while (crew_.helpers->working()) {
            if (!failed_) guarded([this] { check(); });
            if (Clock::now() < until) {
                std::this_thread::yield();
            } else {
                std::this_thread::sleep_for(Helpers::kSpin / 4);
            }
        }
    }

    Crew crew_;
    std::thread::id caller_ = std::this_thread::get_id();
    Clock::time_point next_poll_ = Clock::now() + kPollInterval;
    std::atomic<bool> failed_ = false;
    std::exception_ptr failure_;
    std::mutex mutex_;
};

}  // namespace inpaint
