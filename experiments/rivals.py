"""Our methods and other people's, behind one call: fill(name, image of uint8, mask)."""

import cv2
import numpy as np
from skimage.restoration import inpaint_biharmonic

from implicit_inpaint import inpaint

SKIMAGE = "scikit-image"
TELEA = "Telea"
NAVIER_STOKES = "Navier–Stokes"
FSR = "FSR fast"
SHIFT_MAP = "shift map"
RIVALS = (SKIMAGE, TELEA, NAVIER_STOKES, FSR)


def fill(name: str, image: np.ndarray, mask: np.ndarray) -> np.ndarray:
    if name == SKIMAGE:
        filled = inpaint_biharmonic(image, mask, channel_axis=-1 if image.ndim == 3 else None)
        return np.rint(255 * filled).astype(np.uint8)
    if name == FSR:
        out = np.zeros_like(image)
        cv2.xphoto.inpaint(image, (~mask).view(np.uint8), out, cv2.xphoto.INPAINT_FSR_FAST)
        return out
    if name == SHIFT_MAP:
        lab = cv2.cvtColor(image, cv2.COLOR_RGB2Lab)
        out = np.zeros_like(image)
        cv2.xphoto.inpaint(lab, np.uint8(255) * ~mask, out, cv2.xphoto.INPAINT_SHIFTMAP)
        return np.where(mask[..., None], cv2.cvtColor(out, cv2.COLOR_Lab2RGB), image)
    if name in (TELEA, NAVIER_STOKES):
        flag = cv2.INPAINT_TELEA if name == TELEA else cv2.INPAINT_NS
        return cv2.inpaint(image, mask.view(np.uint8), 3, flag)
    return inpaint(image, mask, name)


def damaged(image: np.ndarray, mask: np.ndarray) -> np.ndarray:
    """Blank the holes, so that no method can gain by reading them."""
    blanked = np.array(image, order="C")
    blanked[mask] = 0
    return blanked
