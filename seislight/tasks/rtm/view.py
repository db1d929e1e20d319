"""What `seislight view` shows of an enhanced image. Its labels are images, and are not drawn."""

from seislight.viewer.spec import Layer, View


class RtmView(View):
    name = "rtm"
    title = "Enhancement"
    kinds = ("2d", "3d")
    layers = (Layer("enhanced.sgy", "Enhanced", "image"),)


VIEW = RtmView
