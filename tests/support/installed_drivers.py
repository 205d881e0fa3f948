"""Small made-up drivers, for the folders of the `driver_folders` fixture."""

PPD = """*PPD-Adobe: "4.3"
*LanguageVersion: English
*Manufacturer: "{make}"
*ModelName: "{make} {model}"
*NickName: "{make} {model}{suffix}"
{more}
*OpenUI *PageSize: PickOne
*DefaultPageSize: A4
*PageSize A4: "<</PageSize[595 842]>>setpagedevice"
*CloseUI: *PageSize
*DefaultImageableArea: A4
*ImageableArea A4: "12 12 583 830"
*DefaultPaperDimension: A4
*PaperDimension A4: "595 842"
"""


def install_ppd(folders, name, model, suffix="", *, make="Acme", filter=None, has_filter=True):
    """A PPD in `model`. Without a filter it is for a PostScript printer."""
    more = f'*cupsFilter: "application/vnd.cups-raster 0 {filter}"' if filter else "*% No filter"
    path = folders / "model" / name
    path.write_text(PPD.format(make=make, model=model, suffix=suffix, more=more))
    if filter and has_filter:
        install_program(folders / "filter" / filter, "exec cat")
    return path


def install_program(path, script):
    path.write_text(f"#!/bin/sh\n{script}\n")
    path.chmod(0o755)
