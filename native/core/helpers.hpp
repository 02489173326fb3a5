// Threads that serve all the kernels of one library call. Starting a thread takes as long as a
// small kernel, so they wait from one to the next. They end with the call, so fork is safe.
#pragma once

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <functional>
#include <mutex>
#include <system_error>
#include <thread>
#include <vector>

#include "core/span.hpp"

namespace inpaint {

// nanobind knows a class by its name, and both builds of the module may be loaded.
inline namespace INPAINT_MODULE {

class Helpers {
  public:
    using Clock = std::chrono::steady_clock;
    static constexpr std::chrono::microseconds kSpin{1000};  // before a waiting thread sleeps

    explicit Helpers(Size most) : most_(most) {}
    Helpers(const Helpers&) = delete;
    Helpers& operator=(const Helpers&) = delete;
    ~Helpers() { dismiss(); }

    Size most() const { return most_; }

    // Starts threads until there are so many, if that is allowed.
    void summon(Size count) {
        const std::scoped_lock lock(mutex_);
        try {
            while (!dismissed_ && length(threads_) < std::min(count, most_))
                threads_.emplace_back([this] { serve(); });
        } catch (const std::system_error&) {  // NOLINT(bugprone-empty-catch): fewer will do
        }
    }

    // The threads end once they are idle. `dismiss` also waits for that.
    void send_home() {
        change([&] { dismissed_ = true; });
    }

    void dismiss() {
        send_home();
        for (std::thread& thread : threads_) thread.join();
        threads_.clear();
    }

    // Has each thread that comes in time call `work`, which must not throw. Returns false if they
    // are busy with other work. Otherwise the caller must `withdraw` it, wait until no one is
    // `working`, and `release` them.
    bool offer(const std::function<void()>& work) {
        if (engaged_.exchange(true)) return false;
        change([&] { work_ = &work; });
        return true;
    }
    void withdraw() {
        const std::scoped_lock lock(mutex_);
        work_ = nullptr;
    }
    bool working() const { return working_ > 0; }
    void release() { engaged_ = false; }

  private:
    template <class Action>
    void change(Action action) {
        {
            const std::scoped_lock lock(mutex_);
            action();
            ++changes_;
        }
        changed_.notify_all();
    }

    void serve() {
        for (Size seen = 0;;) {
            const auto until = Clock::now() + kSpin;
            while (changes_ == seen && Clock::now() < until) std::this_thread::yield();
            std::unique_lock lock(mutex_);
            changed_.wait(lock, [&] { return changes_ != seen; });
            seen = changes_;
            if (dismissed_) return;
            const std::function<void()>* const work = work_;
            if (work == nullptr) continue;
            ++working_;
            lock.unlock();
            (*work)();
            --working_;
        }
    }

    Size most_;
    std::vector<std::thread> threads_;
    std::mutex mutex_;
    std::condition_variable changed_;
    std::atomic<Size> changes_ = 0;
    std::atomic<Size> working_ = 0;
    std::atomic<bool> engaged_ = false;
    const std::function<void()>* work_ = nullptr;
    bool dismissed_ = false;
};

}  // namespace INPAINT_MODULE
}  // namespace inpaint
