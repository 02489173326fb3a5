// The helpers, as Python starts and dismisses them.
#include "core/helpers.hpp"

#include "core/binding.hpp"

namespace inpaint {

void bind_helpers(Module& module) {
    const nanobind::call_guard<nanobind::gil_scoped_release> free;
    nanobind::class_<Helpers>(module, "Helpers")
        .def(nanobind::init<Size>())
        .def("summon", &Helpers::summon, free)
        .def("send_home", &Helpers::send_home)
        .def("dismiss", &Helpers::dismiss, free);
}

}  // namespace inpaint
