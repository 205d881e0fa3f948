"""The PPD of an imaginary colour printer with a duplexer, a stapler and constraints."""

HEAD = '*PPD-Adobe: "4.3"\n'


def option(keyword, default, choices):
    """Return the lines of an option whose choices have no code."""
    lines = "".join(f'*{keyword} {each}: ""\n' for each in choices.split())
    return f"*OpenUI *{keyword}: PickOne\n*Default{keyword}: {default}\n{lines}*CloseUI: *{keyword}\n"


OFFICE = f"""{HEAD}*NickName: "Example Office 1"
*1284DeviceID: "MFG:Example;MDL:Office 1"
*ColorDevice: True
*Throughput: "12"
*OpenGroup: InstallableOptions/Installed
{option("Duplexer", "True", "False True")}{option("Finisher", "False", "False True")}*CloseGroup: InstallableOptions
{option("PageSize", "A4", "A4.FB A4 Letter EnvDL")}\
*PaperDimension A4: "595 842"
*PaperDimension A4.FB: "605 852"
*PaperDimension Letter: "612 792"
*PaperDimension EnvDL: "312 624"
*ImageableArea A4: "18 36 577 806"
*ImageableArea A4.FB: "0 0 605 852"
*ImageableArea Letter: "18 36 594 756"
*ImageableArea EnvDL: "18 36 294 588"
*HWMargins: 9 18 9 18
*CustomPageSize True: "pop pop pop pop pop"
*ParamCustomPageSize Width: 1 points 144 612
*ParamCustomPageSize Height: 2 points 216 1008
{option("InputSlot", "Upper", "Upper Tray2 Manual")}\
{option("MediaType", "Plain", "Plain Transparency")}\
{option("Duplex", "None", "None DuplexNoTumble DuplexTumble")}\
{option("ColorModel", "RGB", "RGB KGray Gray")}\
{option("OutputMode", "Normal", "Draft Normal Best Photo")}\
{option("Resolution", "600dpi", "300dpi 600dpi 1200x600dpi")}\
{option("OutputBin", "FaceDown", "FaceDown Stacker")}\
{option("StapleLocation", "None", "None UpperLeft LeftW")}\
{option("TonerSave", "False", "False True")}\
*UIConstraints: *Duplexer False *Duplex
*UIConstraints: *Finisher False *StapleLocation
*UIConstraints: *Finisher False *OutputBin Stacker
*UIConstraints: *Duplex *MediaType Transparency
*UIConstraints: *Duplex *PageRegion EnvDL
*UIConstraints: *PageSize EnvDL *InputSlot Upper
*UIConstraints: *TonerSave True *OutputMode Best
*UIConstraints: *TonerSave True *OutputMode Photo
*cupsUIConstraints staple: "*StapleLocation *OutputBin FaceDown *Finisher True"
*cupsUIResolver staple: "*OutputBin Stacker"
"""
