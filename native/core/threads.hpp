// Threads for the kernels that run long. They start and end within one call, so fork is safe.
#pragma once

#include <atomic>
#include <chrono>
#include <exception>
#include <mutex>
#include <system_error>
#include <thread>
#include <vector>

#include "core/binding.hpp"

namespace inpaint {

class Team {
  public:
    // `checkpoint` is a Python function that raises if the call is to be given up.
    Team(int workers, nanobind::handle checkpoint) : workers_(workers), checkpoint_(checkpoint) {}

    // Calls task(item, state) for each item. Each thread has a `State` of its own.
    template <class State, class Task>
    void for_each(Size items, Task task) {
        std::atomic<Size> next = 0;
        std::atomic<int> helping = 0;
        const auto work = [&] {
            State state;
            for (Size item = next++; item < items; item = next++) {
                check();
                task(item, state);
            }
        };
        std::vector<std::thread> helpers;
        helpers.reserve(workers_);
        try {
            while (length(helpers) + 1 < std::min<Size>(workers_, items)) {
                helpers.emplace_back([&] {
                    guarded(work);
                    --helping;
                });
                ++helping;
            }
        } catch (const std::system_error&) {  // NOLINT(bugprone-empty-catch): fewer will do
        }
        guarded(work);
        guarded([&] { wait_for(helping); });
        for (std::thread& helper : helpers) helper.join();
        if (failure_) std::rethrow_exception(failure_);
    }

    // Gives up if another thread has failed. The caller's thread also lets Python see signals.
    void check() {
        if (failed_) throw Abandoned();
        if (std::this_thread::get_id() != caller_ || Clock::now() < next_poll_) return;
        const nanobind::gil_scoped_acquire lock;
        checkpoint_();
        next_poll_ = Clock::now() + kPollInterval;
    }

  private:
    using Clock = std::chrono::steady_clock;
    static constexpr std::chrono::milliseconds kPollInterval{100};
    static constexpr std::chrono::milliseconds kSpin{2};
    struct Abandoned : std::exception {};

    template <class Work>
    void guarded(Work work) {
        try {
            work();
        } catch (...) {
            const std::scoped_lock lock(mutex_);
            if (!failed_) failure_ = std::current_exception();
            failed_ = true;
        }
    }

    void wait_for(const std::atomic<int>& helping) {
        const auto began = Clock::now();
        while (helping > 0) {
            check();
            if (Clock::now() < began + kSpin) {
                std::this_thread::yield();
            } else {
                std::this_thread::sleep_for(kSpin / 2.0);
            }
        }
    }

    int workers_;
    nanobind::handle checkpoint_;
    std::thread::id caller_ = std::this_thread::get_id();
    Clock::time_point next_poll_ = Clock::now() + kPollInterval;
    std::atomic<bool> failed_ = false;
    std::exception_ptr failure_;
    std::mutex mutex_;
};

}  // namespace inpaint
